"""What a version notes of its last full build, and whether today's corpus is an update of that.

An update always starts from the full build, with all pairs that have come since. So a file that
goes again leaves no trace.
"""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.strings import to_numpy
from smt_decoder.components.weights import model_identity
from smt_decoder.files.storage import Location
from smt_decoder.learning.preparing import hindrance
from smt_decoder.model.additions import Additions
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import identity_of
from spark_smt.checkpoints.digests import Digests, program_digest
from spark_smt.corpus.holding_out import Pair
from spark_smt.corpus.saved_rows import read_rows_from, write_rows
from spark_smt.job.changes import NewPairs, NoUpdateError, compared, new_pairs, parts_of
from spark_smt.job.file import Job
from spark_smt.job.reading import JobInput
from spark_smt.job.versions import Version
from spark_smt.stages.inputs import OPTIONAL_FILES

# In a version: a hash of each pair that the full build has read.
KEYS_FILE = "corpus-keys.parquet"
MOST_KEYS = 50_000_000
# With more, the word classes, the features of context and the weights have fallen behind, and
# counting the pairs slows each start of a translator by seconds.
_MOST_SHARE = 1 / 3
_MOST_PAIRS = 100_000


class Update(NamedTuple):
    """The pairs to add to a full build, which may be none."""

    version: Version  # that has the build's tables
    model: ModelFolder  # as it was built
    pairs: list[NewPairs]

    @property
    def build(self) -> dict[str, Any]:
        return self.version.description["build"]

    @property
    def is_needed(self) -> bool:
        """Whether the current version or the new one has pairs besides those of the build."""
        return bool(self.pairs or self.version.description.get("update"))


def recipe_of(
    job: Job, given: JobInput, own_pairs: Sequence[Pair], digests: Digests
) -> dict[str, str]:
    """Digest all that a full build is made of besides the corpus, by what a message calls it."""
    config = given.config
    inputs = config.inputs
    others = {name: digests.of_all(vars(inputs)[name]) for name in OPTIONAL_FILES}
    models = [*filter(None, [inputs.base]), *(given.mix.models if given.mix else ())]
    settings = asdict(config.settings), config.text.stored(), asdict(config.search)
    reading = inputs.encoding, inputs.checks
    tuning = config.tuning and asdict(config.tuning), job.sparse and job.sparse.iterations
    sets = [one.texts for one in (*config.sets, *config.kept_out)]
    return {
        "spark-smt": program_digest(),
        "a setting": identity_of(settings, reading, tuning),
        "a file of [train]": identity_of(others),
        "a model that it stands on": identity_of(
            *map(model_identity, models), given.mix and given.mix.lines
        ),
        "a dev or test set": identity_of(sets, config.dev and config.dev.annotations),
        "held-out.json": identity_of(list(map(sorted, own_pairs))),
    }


def planned_update(
    job: Job, given: JobInput, own_pairs: Sequence[Pair], current: Version | None, digests: Digests
) -> Update:
    """Find what the current version's full build lacks, or raise `NoUpdateError`."""
    inputs = given.config.inputs
    if not (current and current.model):
        raise NoUpdateError("there is no whole version yet")
    if not (build := current.description.get("build")):
        raise NoUpdateError("spark-smt has changed")
    recipe = recipe_of(job, given, own_pairs, digests)
    if changed := [name for name in recipe if recipe[name] != build["recipe"].get(name)]:
        raise NoUpdateError(f"{changed[0]} has changed")
    sizes = zip(current.model.additions, build["additions"], strict=True)
    model = current.model.with_additions(Additions(*(rows[:size] for rows, size in sizes)))
    parts, gone = compared(list(parts_of(inputs.bitexts, digests)), build["parts"])
    if not (parts or gone):
        return Update(current, model, [])
    reasons = {
        "the corpus has weights": inputs.is_weighted,
        "links or trees go line for line with the corpus": inputs.alignments or inputs.target_trees,
        "a pipe can be read only once": not all(file.is_file() for file in inputs.all_files),
        "it has been trained on the pairs that it would be judged by": build["is_untestable"],
    }
    if reason := hindrance(model) or next(filter(reasons.get, reasons), None):
        raise NoUpdateError(reason)
    most = min(_MOST_PAIRS, int(_MOST_SHARE * sum(part["pairs"] for part in build["parts"])))
    former = _former_keys(current, build, gone)
    return Update(current, model, new_pairs(parts, former, most, inputs.encoding))


def agreed(updates: Sequence[Update | str]) -> Sequence[Update | str | None]:
    """Decide alike for the models that share their text: to update all, or to build all in full.

    None stands for a corpus that is as it was built, whose usual stages decide what runs.
    """
    if reasons := [one for one in updates if isinstance(one, str)]:
        return [one if isinstance(one, str) else reasons[0] for one in updates]
    is_needed = any(one.is_needed for one in updates if isinstance(one, Update))
    return updates if is_needed else [None] * len(updates)


def write_keys(folder: Location, keys: Array) -> None:
    write_rows(folder / KEYS_FILE, pa.table({"key": keys}))


def _former_keys(version: Version, build: dict[str, Any], gone: list[int]) -> dict[str, Array]:
    """Return the keys of the pairs that some parts had, by each part's name."""
    if not gone:
        return {}
    parts = build["parts"]
    if not version.has_file(version.folder / KEYS_FILE, build["keys"]):
        raise NoUpdateError(f"{parts[gone[0]]['name']} has changed or gone")
    keys = to_numpy(read_rows_from(version.folder / KEYS_FILE)["key"])
    offsets = offsets_of([part["pairs"] for part in parts])
    former: dict[str, Array] = {}
    for number in gone:
        name = parts[number]["name"]
        own = keys[offsets[number] : offsets[number + 1]]
        former[name] = np.append(former.get(name, keys[:0]), own)
    return former
