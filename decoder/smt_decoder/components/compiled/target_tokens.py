"""A model's target tokens, and what each of its language models sees of them."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.components.compiled.language_models import Vocabulary
from smt_decoder.model.factors import WORD
from smt_decoder.model.features import CLASSES, WORDS
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.schema import UNKNOWN, lm_spelling
from smt_decoder.preprocessing.source import Source
from smt_decoder.text.factors import MISSING, as_tokens, factors_of
from smt_decoder.text.patterns import replacing

_TELLING_LETTERS = (3, 0)


class TargetTokens:
    """Reads the tables only as far as it is asked. Without factors, a token is just its word.

    If it `guesses_classes`, a new word gets the class of most words that look like it.
    """

    def __init__(self, model: ModelFolder, guesses_classes: bool = False) -> None:
        self._guesses_classes = guesses_classes
        self._model = model
        self._factoring = model.features.factors
        self._names = self._factoring.target
        self.has_factors = len(self._names) > 1

    @cached_property
    def numbered(self) -> Strings:
        """All tokens: first the commonest one of each word, and then the others."""
        words = pc.unique(as_strings(self._model.read_table("target_vocabulary")["word"]))
        if not self.has_factors:
            return words
        return pc.unique(pa.concat_arrays([self.commonest(words), self._listed]))

    def words_of(self, tokens: Strings) -> Strings:
        return factors_of(tokens, len(self._names))[0]

    def commonest(self, words: Strings) -> Strings:
        """Return the token that each word most often is. An unknown word's factors are missing."""
        if not self.has_factors:
            return words
        return pc.coalesce(
            self._listed.take(pc.index_in(words, self._listed_words)), self._padded({WORD: words})
        )

    def copies(self, source: Source) -> Strings:
        """Return what each source token is as a copy. As in Moses, it keeps its factors."""
        ids, words = source.typed
        given = {WORD: words.take(ids.values)}
        if source.factored:
            ids, tokens = source.factored
            names = self._factoring.source
            columns = (column.take(ids.values) for column in factors_of(tokens, len(names)))
            given = dict(zip(names, columns, strict=True)) | given
        return self._padded(given)

    def spelled_for(self, unit: str, tokens: Strings) -> Strings:
        """Spell tokens as a language model of words, of classes or of one factor does."""
        if unit == CLASSES:
            return self.classes_of(self.words_of(tokens))
        factor = 0 if unit == WORDS else self._names.index(unit)
        return lm_spelling(factors_of(tokens, len(self._names))[factor])

    def classes_of(self, words: Strings) -> Strings:
        rows = self._classes
        classes = rows["class"].take(pc.index_in(words, rows["word"]))
        if self._guesses_classes:
            for letters, guesses in self._guesses.items():
                found = pc.index_in(_looks(words, letters), guesses["looks"])
                classes = pc.coalesce(classes, guesses["class"].take(found))
        return as_strings(classes.fill_null(UNKNOWN))

    def lm_numbers(self, vocabularies: list[tuple[Vocabulary, str]], tokens: Strings) -> Array:
        """Return [language model, token]: its number there."""
        return np.stack(
            [known.numbers(self.spelled_for(unit, tokens)) for known, unit in vocabularies]
        )

    def _padded(self, factors: dict[str, Strings]) -> Strings:
        missing = as_strings([MISSING]).take(np.zeros(len(factors[WORD]), np.int64))
        return as_tokens([factors.get(name, missing) for name in self._names])

    @cached_property
    def _classes(self) -> pa.Table:
        return self._model.read_table("word_classes")

    @cached_property
    def _guesses(self) -> dict[int, pa.Table]:
        """By a number of last letters: the `looks` of the words, with their commonest `class`."""
        rows = self._classes
        guesses = {}
        for letters in _TELLING_LETTERS:
            table = pa.table({"looks": _looks(rows["word"], letters), "class": rows["class"]})
            counts = table.group_by(table.column_names).aggregate([([], "count_all")])
            guesses[letters] = counts.sort_by([("count_all", "descending"), ("class", "ascending")])
        return guesses

    @cached_property
    def _listed(self) -> Strings:
        rows = self._model.read_table("target_tokens")
        return as_strings(rows["token"]).take(np.argsort(-to_numpy(rows["count"]), kind="stable"))

    @cached_property
    def _listed_words(self) -> Strings:
        return self.words_of(self._listed)


def _looks(words: Strings, letters: int) -> Strings:
    """Describe each word by the kind of its first character, and by its last few."""
    words = as_strings(words)
    first = replacing(
        replacing(pc.utf8_slice_codeunits(words, 0, 1), r"\p{Ll}", "a"), r"\p{Lu}", "A"
    )
    ending = pc.utf8_slice_codeunits(words, -letters) if letters else ""
    return replacing(concatenated(first, ending), r"\d", "0")
