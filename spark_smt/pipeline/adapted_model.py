"""What the in-domain model of `adapt` takes over from the general model."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from smt_decoder.base.strings import as_strings
from smt_decoder.components.compiled.target_tokens import TargetTokens
from smt_decoder.components.merging import StoredTable
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file
from smt_decoder.model.folder import ModelFolder
from smt_decoder.tools.merging import adapting
from smt_decoder.tools.merging.merge import require_mergeable
from spark_smt.components.interface import trainers
from spark_smt.config.settings import TrainingSettings

# The general lexicon's pairs that are this likely both ways guide the in-domain alignment.
_TRUSTED_PROBABILITY = 0.1


def domain_settings(general: ModelFolder) -> TrainingSettings:
    """Return the settings with which the in-domain model suits the general one."""
    inherited = (trainer.inherited(general) for trainer in trainers())
    return TrainingSettings(**{name: value for part in inherited for name, value in part.items()})


def trusted_pairs(general: ModelFolder, folder: Location) -> Location | None:
    """Write the general lexicon's likely pairs as a dictionary. Return its path, or None if empty.

    It is a prior for the in-domain aligner, as a small corpus alone aligns badly.
    """
    rows = general.read_table("lexicon").drop_null()
    is_source_likely = pc.field("p_source_given_target") >= _TRUSTED_PROBABILITY
    is_target_likely = pc.field("p_target_given_source") >= _TRUSTED_PROBABILITY
    rows = rows.filter(is_source_likely & is_target_likely)
    if not len(rows):
        return None
    targets = TargetTokens(general).words_of(as_strings(rows["target"]))
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table({"source": rows["source"], "target": targets}), sink)
    with new_file(folder / "lexicon.parquet") as stream:
        stream.write(sink.getvalue())
    return folder / "lexicon.parquet"


# TEMP
def language_models(model: ModelFolder) -> list:  # type: ignore[type-arg]
    return []


def require_adaptable(general: ModelFolder, domain: ModelFolder) -> None:
    require_mergeable([general, domain], "adapt")


def write_adapted(general, domain, lms, draft):  # type: ignore[no-untyped-def]
    adapting.write_adapted(general, domain or StoredTable(*lms[0]), draft)
