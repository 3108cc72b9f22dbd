"""Give a model the units of a translation memory as corrections, so that near matches help."""

from smt_decoder.base.progress import log
from smt_decoder.config.settings import SearchSettings
from smt_decoder.learning.preparing import Preparer, as_corrections, hindrance
from smt_decoder.model.additions import MOST_ADDED_PAIRS
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.memories import Memory

# Of a larger memory, the older units answer only their own sources.
MOST_LEARNED_UNITS = 50_000


def with_memory(
    model: ModelFolder,
    memory: Memory,
    search: SearchSettings | None = None,
    file: str | None = None,
) -> ModelFolder:
    """Return the model with the units among its additions, which name `file` as their origin."""
    additions = model.additions
    rows = additions.numbered(as_corrections(*memory, file))
    if reason := hindrance(model, search):
        if not set(memory.sources) <= set(additions.pairs["source"].to_pylist()):
            log.warning("Only the memory's exact matches are used, since %s", reason)
        return model.with_additions(additions.with_pairs(rows))
    room = min(MOST_LEARNED_UNITS, MOST_ADDED_PAIRS - len(additions.counted_pairs))
    if older := max(0, len(rows) - room):
        log.info("The memory's older %s units are used only as exact matches", f"{older:,}")
    preparer = Preparer(model)
    learned = preparer.linked(preparer.tokenized(rows[older:]))
    return model.with_additions(additions.with_pairs(rows[:older]).with_pairs(learned))
