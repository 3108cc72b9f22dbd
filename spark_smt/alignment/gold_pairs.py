"""The sentence pairs with gold links that `--learn-from` names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Sentences, hash_texts
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.reading import read_lines, require_same_length
from smt_decoder.files.storage import Location
from smt_decoder.links.stems import stems_of
from smt_decoder.preprocessing.tokens import training_tokens
from spark_smt.alignment.estimate import Estimate
from spark_smt.alignment.gold import Links, parse_gold
from spark_smt.alignment.parameters import SIDES
from spark_smt.alignment.supervised import Linker, learn_linker
from spark_smt.alignment.unknown_words import with_new_words

_LEAST_LINKS = 100
_MOST_PAIRS = 2000
_MOST_UNKNOWN = 0.03  # of their tokens, before they look unlike the corpus's own pairs


class GoldPairs(NamedTuple):
    sides: list[Sentences]
    links: list[tuple[Links, Links]]

    @classmethod
    def read(
        cls, files: Sequence[Location], text: TextSettings, encoding: str | None
    ) -> "GoldPairs":
        """Read and check a source, a target and their links. Pairs with no link are left out."""
        if len(files) != 3:
            raise InputError("--learn-from takes three files: the source, the target and the links")
        *texts, lines = (list(read_lines([file], encoding)) for file in files)
        for file, side in zip(files, texts, strict=False):
            require_same_length((str(file), len(side)), (str(files[2]), len(lines)))
        source, target = (
            training_tokens(one, text, side) for one, side in zip(texts, SIDES, strict=True)
        )
        links = [parse_gold(line, f"{files[2]}, line {n}") for n, line in enumerate(lines, 1)]
        sizes = zip(links, source.ids.lengths, target.ids.lengths, strict=True)
        for number, ((_, possible), height, width) in enumerate(sizes, 1):
            if any(j >= height or i >= width for j, i in possible):
                raise InputError(
                    f"{files[2]}, line {number}: a link is outside a pair of {height} and {width} "
                    "tokens. Count from 0, source first, and use --tokenized"
                )
        kept = np.flatnonzero([bool(sure) for sure, _ in links])[:_MOST_PAIRS]
        if (count := sum(len(links[line][0]) for line in kept)) < _LEAST_LINKS:
            raise InputError(f"{files[2]} has {count} sure links. Give at least {_LEAST_LINKS}")
        sides = [Sentences(ids.take(kept), words) for ids, words in (source, target)]
        return cls(sides, [links[line] for line in kept])

    def learn(self, estimate: Estimate, stem_length: int) -> Linker:
        """Learn to link them from what the trained generative models make of them."""
        stems = [Sentences(ids, stems_of(words, stem_length)) for ids, words in self.sides]
        vocabularies, known, unknown = [], [], []
        for side, (ids, spellings) in zip(SIDES, stems, strict=True):
            hashes = hash_texts(estimate.spellings(side))
            vocabularies.append(np.flatnonzero(np.isin(hashes, hash_texts(spellings))))
            known.append(index_keys(hashes[vocabularies[-1]])[0])
            unknown.append(np.mean(known[-1].find(hash_texts(spellings))[ids.values] < 0))
        if max(unknown) > 1 / 2:
            raise InputError(
                "most words of --learn-from are not in the corpus. Give the source first"
            )
        if max(unknown) > _MOST_UNKNOWN:
            log.warning(
                "%.0f%% of the words of --learn-from are not in the corpus, so its pairs are "
                "harder than the corpus's own. For fewer errors, add them to the corpus",
                100 * max(unknown),
            )
        parameters, texts = with_new_words(
            estimate.load(vocabularies), known, self.sides, stem_length
        )
        return learn_linker(parameters, texts, stems, self.links)
