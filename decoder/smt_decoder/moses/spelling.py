"""A model's words as Moses must see them: escaped, and on the target side with their classes."""

from collections.abc import Callable

import pyarrow.compute as pc

from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, join_words, split_words
from smt_decoder.components.compiled.target_tokens import TargetTokens
from smt_decoder.model.factors import Mapping
from smt_decoder.model.features import CLASSES
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.schema import LM_MARKERS, UNKNOWN
from smt_decoder.preprocessing.tokens import MOSES_ESCAPES
from smt_decoder.text.factors import as_tokens, factors_of


class MosesSpelling:
    """Spells one model's words, phrases and n-grams for Moses."""

    def __init__(self, model: ModelFolder) -> None:
        self._tokens = TargetTokens(model)
        self._has_classes = CLASSES in model.features.language_models
        # The classes are then the target's one factor besides the word.
        self.has_only_classes = self._has_classes and not model.features.factors
        text = model.manifest.text
        # Text that came tokenised may be escaped already, so only what Moses reserves changes.
        changed = "" if text.moses_escapes else "|<>[]" if text.tokenized else MOSES_ESCAPES
        self._escapes = {plain: MOSES_ESCAPES[plain] for plain in changed}
        self.changes_words = False
        for side in ("source", "target"):
            words = pc.unique(as_strings(model.read_table(f"{side}_vocabulary")["word"]))
            escaped = self._escaped(words)
            self.changes_words |= not escaped.equals(words)
            if len(pc.unique(escaped)) < len(words):
                raise InputError(
                    f"the {side} words have one of | < > [ ] both plain and escaped, and Moses "
                    "cannot tell them apart. Escape all of the corpus or none, and train again"
                )

    def phrases(self, phrases: Strings, factors: int = 1) -> Strings:
        """Escape phrases whose tokens have so many factors."""
        return _word_by_word(phrases, lambda tokens: as_tokens(self._factors(tokens, factors)))

    def target(self, phrases: Strings, mapping: Mapping) -> Strings:
        """Escape a table's targets. If a language model reads classes, add them as a factor."""
        count = len(mapping.outputs)
        if not (self._has_classes and 0 in mapping.outputs):
            return self.phrases(phrases, count)

        def with_classes(tokens: Strings) -> Strings:
            classes = self._tokens.classes_of(factors_of(tokens, count)[mapping.outputs.index(0)])
            return as_tokens([*self._factors(tokens, count), classes])

        return _word_by_word(phrases, with_classes)

    def copied(self, words: Strings) -> Strings:
        """Spell source words as targets that are copied, with <unk> for their class."""
        return concatenated(self._escaped(words), "|", UNKNOWN)

    def ngrams(self, ngrams: Strings) -> Strings:
        """Escape the words of n-grams, but not the language model's markers."""
        return _word_by_word(ngrams, self._unless_marker)

    def _escaped(self, words: Strings) -> Strings:
        for plain, escaped in self._escapes.items():
            words = pc.replace_substring(words, plain, escaped)
        return words

    def _factors(self, tokens: Strings, count: int) -> list[Strings]:
        return list(map(self._escaped, factors_of(tokens, count)))

    def _unless_marker(self, words: Strings) -> Strings:
        """Undo `lm_spelling`: once it is escaped, no word looks like a marker."""
        plain = pc.replace_substring_regex(words, rf"^\\(\\*(?:{'|'.join(LM_MARKERS)}))$", r"\1")
        is_marker = pc.is_in(words, as_strings(LM_MARKERS))
        return pc.if_else(is_marker, words, self._escaped(plain)) if self._escapes else words


def _word_by_word(lines: Strings, change: Callable[[Strings], Strings]) -> Strings:
    """Apply `change` to each distinct word once, and put the lines together again."""
    ids, words = split_words(lines)
    return join_words(ids, change(words))
