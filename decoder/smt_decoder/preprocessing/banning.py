"""The step that bans wrong phrase pairs, and with them any longer pair that holds one."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import group_positions, ranges
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Sentences, hash_spans, hash_texts
from smt_decoder.preprocessing.source import Ban, Source
from smt_decoder.preprocessing.steps import Step


class BannedPairs:
    """Pairs of phrases in a model's tokens. They match in any case."""

    def __init__(self, sources: Sentences, targets: Sentences) -> None:
        if not (sources.ids.lengths.all() and targets.ids.lengths.all()):
            raise InputError("a banned pair has a side with no words. Give both phrases")
        self._longest = int(sources.ids.lengths.max())
        self._sources, numbers = index_keys(hash_texts(pc.utf8_lower(sources.lines())))
        self._targets = defaultdict(list)
        for number, target in zip(numbers, pc.utf8_lower(targets.lines()).to_pylist(), strict=True):
            self._targets[number].append(target)

    def bans_in(self, text: Sentences) -> list[Ban]:
        """Return a ban for each source phrase that occurs in a text."""
        hashes = hash_spans(pc.utf8_lower(text.lines()), self._longest)
        numbers = self._sources.find(hashes.ravel())
        found = np.flatnonzero(numbers >= 0)
        by_source = group_positions(numbers[found], len(self._targets))
        bans = []
        for number in np.flatnonzero(by_source.lengths).tolist():
            starts, extras = np.divmod(found[by_source.row(number)], self._longest)
            tokens = ranges(starts, starts + extras + 1).values
            bans.append(Ban(tokens, tuple(self._targets[number]), int(extras[0]) + 1))
        return bans


class Banning(Step):
    """In a recogniser's lattice, a phrase is found only along edges that are in a row."""

    def apply(self, source: Source) -> Source:
        if not (source.learned and source.learned.bans):
            return source
        return replace(source, bans=[*source.bans, *source.learned.bans.bans_in(source.truecased)])
