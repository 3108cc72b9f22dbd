"""Notice a text that is not in a model's source language.

The model's vocabulary gives the first sign: a text in its language is mostly made of its common
words, whatever the subject. Only a text that is not goes to the identifier, which is slow to load.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, islice
from random import Random

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.language_codes import language_name
from smt_decoder.base.strings import Sentences, Strings, as_strings, to_numpy
from smt_decoder.checks.identifier import label_names, labels_of, language_scores, other_languages
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.text.patterns import matching
from smt_decoder.text.segmenting import UNSPACED

# A text with fewer words is never judged.
LEAST_WORDS = 100
SAMPLED_LINES = 200
_SAMPLED_CHARACTERS = 50_000
# A model's common words are the most frequent ones that make up this share of its corpus.
_COMMON_SHARE = 0.8
# A text with this share of common words is in the model's language.
_FAMILIAR_SHARE = 0.4
# A foreign text has this share of its words in sentences that are clearly in another language.
_LEAST_FOREIGN_SHARE = 0.7
# A text is mixed if more of its words or sentences seem to be in the model's language.
_MOST_OWN_SHARE = 0.05
_WORD = regex.compile(r"\p{L}[\p{L}\p{M}]*")
_SHORTEST_WORD = regex.compile(rf"[{UNSPACED}]|{_WORD.pattern}")


def is_short(lines: Sequence[str]) -> bool:
    """Tell whether a text is surely too short to judge."""
    words = chain.from_iterable(map(_SHORTEST_WORD.finditer, lines))
    return len(list(islice(words, LEAST_WORDS))) < LEAST_WORDS


class LanguageWatch:
    """Judges texts for one model."""

    def __init__(self, model: ModelFolder, preprocessor: Preprocessor) -> None:
        self._text = model.manifest.text
        self._preprocessor = preprocessor

    def other_language(self, lines: Sequence[str]) -> str | None:
        """Name the language that nearly all of a text is in, if that is not the model's source."""
        if is_short(lines) or self._is_plainly_familiar(sample := _sample(lines)):
            return None
        sentences = self._sentences(sample)
        if len(sentences.ids.values) < LEAST_WORDS:
            return None
        common = _count_among(sentences, self._source_words)
        if common.sum() >= _FAMILIAR_SHARE * len(sentences.ids.values):
            return None
        if len(labels_of(self._text.source_lang)):
            return self._by_identifier(sentences, common)
        return self._by_vocabularies(sentences, common)

    def _by_identifier(self, sentences: Sentences, common: Array) -> str | None:
        """`common` counts each sentence's common words."""
        lines, lengths = sentences.lines(), sentences.ids.lengths
        others = other_languages(lines, self._text.source_lang)
        is_foreign = others >= 0
        is_own = np.isin(language_scores(lines).argmax(axis=1), labels_of(self._text.source_lang))
        is_own |= ~is_foreign & (lengths > 2) & (2 * common >= lengths)
        if not _is_nearly_all(is_foreign, is_own, lengths):
            return None
        words_by_label = np.bincount(others[is_foreign], lengths[is_foreign])
        return language_name(label_names()[words_by_label.argmax()])

    def _by_vocabularies(self, sentences: Sentences, common: Array) -> str | None:
        """Without the identifier, only the model's target language can be told from its source."""
        lengths = sentences.ids.lengths
        of_target = _count_among(sentences, _common_words(self._preprocessor.target_vocabulary))
        is_familiar = of_target.sum() >= _FAMILIAR_SHARE * lengths.sum()
        if not (is_familiar and _is_nearly_all(of_target > common, common > of_target, lengths)):
            return None
        lang = self._text.target_lang
        return language_name(lang) if lang else "the target language"

    def _is_plainly_familiar(self, sample: list[str]) -> bool:
        """Judge runs of letters, which saves tokenising most texts twice."""
        words = as_strings(_WORD.findall(" ".join(sample).lower()))
        common = pc.sum(pc.is_in(words, self._source_words), min_count=0).as_py()
        return common >= _FAMILIAR_SHARE * len(words)

    def _sentences(self, sample: list[str]) -> Sentences:
        """Return the words of each sentence, without numbers, marks, tags, code or given terms."""
        source = self._preprocessor.source(sample)
        ids, words = source.typed
        is_word = matching(words, r"\pL")[ids.values] & ~source.is_literal
        if source.terms:
            is_word[source.terms.tokens.values] = False
        return Sentences(ids._replace(offsets=source.sentences).filter(is_word), words)

    @cached_property
    def _source_words(self) -> Strings:
        return _common_words(self._preprocessor.source_vocabulary)


def _common_words(vocabulary: pa.Table) -> Strings:
    """Return a vocabulary's common words, in lower case."""
    counts = to_numpy(vocabulary["count"])
    ranked = np.sort(counts)[::-1]
    is_common = np.cumsum(ranked) - ranked < _COMMON_SHARE * ranked.sum()
    words = vocabulary["word"].filter(counts >= ranked[is_common].min(initial=counts.sum()))
    return pc.utf8_lower(as_strings(words))


def _sample(lines: Sequence[str]) -> list[str]:
    """Draw lines, and fewer if they are long. Even steps could hit just one of two languages."""
    filled = list(filter(None, lines))
    sample = Random(0).sample(filled, min(len(filled), SAMPLED_LINES))
    starts = offsets_of(list(map(len, sample)))[:-1]
    return sample[: np.searchsorted(starts, _SAMPLED_CHARACTERS)]


def _count_among(sentences: Sentences, words: Strings) -> Array:
    """Count the tokens of each sentence that are among `words`, whatever their case."""
    is_among = to_numpy(pc.is_in(pc.utf8_lower(sentences.words), words))
    return sentences.ids.filter(is_among[sentences.ids.values]).lengths


def _is_nearly_all(is_foreign: Array, is_own: Array, lengths: Array) -> bool:
    """Tell a foreign text from a mixed one, by flags and lengths of its sentences."""
    is_own = is_own & (lengths > 1)  # a lone word says too little
    own_share = max(np.average(is_own, weights=lengths), is_own[lengths > 0].mean())
    foreign_share = np.average(is_foreign, weights=lengths)
    return foreign_share >= _LEAST_FOREIGN_SHARE and own_share <= _MOST_OWN_SHARE
