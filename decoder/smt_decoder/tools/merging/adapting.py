"""Add an in-domain model, or just a language model, to a general model."""

import numpy as np

from smt_decoder.components import lm
from smt_decoder.components.merging import Merge, StoredTable
from smt_decoder.files.storage import Location
from smt_decoder.model.folder import ModelFolder
from smt_decoder.tools.merging.merge import components_of, write_merged

# What the general model and the domain count for, until the result is tuned.
_SHARES = np.array([0.7, 0.3])


def write_adapted(general: ModelFolder, domain: ModelFolder | StoredTable, draft: Location) -> None:
    """Write the general model into `draft`, with a model or a language model's table added.

    `require_mergeable` says beforehand whether two models suit each other.
    """
    notes = {}
    if isinstance(domain, ModelFolder):
        merge = Merge([general, domain], _SHARES, draft, is_averaged=False)
        for component in components_of(merge.models):
            component.merge(merge)
        notes = {key: domain.manifest.provenance.get(key) for key in ("inputs", "pairs")}
    else:
        merge = Merge([general], _SHARES, draft, is_averaged=False, added_lm=domain)
        lm.COMPONENT.merge(merge)
    added = [table for table in merge.features.lm_tables if table not in general.features.lm_tables]
    earlier = general.manifest.provenance.get("domains", [])
    write_merged(merge, [*earlier, {"language_models": added, **notes}], "Adapted, not tuned")
