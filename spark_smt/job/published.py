"""The glossary, memory and bans that a job publishes with each version.

They join the model last, as a memory may well hold the sentences that the model is judged by.
"""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.learning.memories import with_memory
from smt_decoder.learning.preparing import with_checked_bans
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.glossary.entries import Entries, as_published
from smt_decoder.preprocessing.memories import Memory


class Published(NamedTuple):
    glossary: Entries | None
    memory: Memory | None
    bans: Entries | None

    def added_to(self, model: ModelFolder) -> ModelFolder:
        """Return the model with these after any additions that it has."""
        if self.memory:
            model = with_memory(model, self.memory)
        additions = model.additions
        if self.glossary:
            terms = pa.concat_tables([additions.terms, as_published(self.glossary)])
            additions = additions._replace(terms=terms)
        if self.bans:
            additions = with_checked_bans(model, additions, self.bans)
        return model.with_additions(additions)

    def reversed(self, glossary: Entries | None) -> "Published":
        """Return the same for the opposite direction, which has that `glossary`."""
        memory, bans = self.memory, self.bans
        return Published(
            self.glossary and glossary,
            memory and Memory(memory.targets, memory.sources),
            bans and bans._replace(sources=bans.targets, targets=bans.sources),
        )


def without_corrections(model: ModelFolder) -> ModelFolder:
    """Return a version's model without its memory, as it was tested."""
    pairs = model.additions.pairs
    kept = pairs.filter(pc.invert(pairs["is_correction"]))
    return model.with_additions(model.additions._replace(pairs=kept))
