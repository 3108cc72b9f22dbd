"""A model as each memory has corrected it. The store is the truth, and a translator catches up."""

import threading
from copy import copy
from dataclasses import dataclass

from smt_decoder.base.stopping import stopping_when
from smt_decoder.server.glossaries import KeptGlossaries
from smt_decoder.server.store import Memory
from smt_decoder.translator import Translator

# Each has a copy of the counts of the model's added pairs. Others are learned again when needed.
KEPT_MEMORIES = 16


@dataclass
class Corrected:
    """A translator, and how many of a memory's corrections it has `learned`."""

    translator: Translator
    glossaries: KeptGlossaries
    deletions: int = 0
    learned: int = 0

    @classmethod
    def of(cls, translator: Translator, deletions: int = 0) -> "Corrected":
        return cls(translator, KeptGlossaries(translator), deletions)


class KeptMemories:
    """The translators of one version's most recently used memories.

    Attributes:
        plain: The one for requests that have no corrections.
    """

    def __init__(self, translator: Translator) -> None:
        self.plain = Corrected.of(translator)
        self._kept: dict[Memory, Corrected] = {}  # the last used comes last
        self._lock = threading.Lock()

    def corrected_by(self, memory: Memory | None) -> Corrected:
        """Return a translator that has learned all of a memory's corrections, and no others."""
        if memory is None:
            return self.plain
        # A client that leaves must not stop what the next one would only begin again.
        with memory.lock, stopping_when(lambda: False):
            with self._lock:
                corrected = self._kept.pop(memory, None)
            if not len(memory):
                return self.plain
            if not corrected or corrected.deletions != memory.deletions:
                corrected = Corrected.of(copy(self.plain.translator), memory.deletions)
            if corrected.learned < len(memory):
                new = memory.corrections[corrected.learned :]
                corrected.translator.learn([one.source for one in new], [one.target for one in new])
                corrected.learned = len(memory)
            with self._lock:
                self._kept[memory] = corrected
                if len(self._kept) > KEPT_MEMORIES:
                    del self._kept[next(iter(self._kept))]
            return corrected
