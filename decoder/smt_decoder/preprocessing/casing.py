"""The steps that give the source the case of the tables, and the output the case of the source."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, rolled
from smt_decoder.base.strings import as_strings
from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Output, Step
from smt_decoder.preprocessing.structure import SENTENCE_ENDS
from smt_decoder.text.case_styles import LONG_WORD, Case, CaseReader, count_in_spans
from smt_decoder.text.casing import (
    KEEP_CASE,
    Truecaser,
    capitalized,
    first_words,
    opening_words,
    opens_sentence,
    uppercased,
)
from smt_decoder.text.languages import language_of
from smt_decoder.text.patterns import letter_counts, matching
from smt_decoder.text.token_arrays import of_previous, replaced, rewritten, tokens_matching

_WORD = r"[\pL\pN\x01]"
_STARTS_SMALL = r"^[^\p{Lu}\p{Lt}]*\p{Ll}"  # perhaps after a letter with no case, such as a click


@dataclass(frozen=True)
class Truecasing(Step):
    """Gives the first word of a sentence, and a word with a new spelling, its usual case."""

    truecaser: Truecaser

    def apply(self, source: Source) -> Source:
        opens = opens_sentence(source.typed)
        if stretches := source.chunks.stretches:
            opens &= stretches.may_open[source.typed.ids.row_of_each_value()]
        else:
            opens |= opening_words(source.typed, source.sentences)
        return replace(source, truecased=self.truecaser(source.typed, opens))


@dataclass(frozen=True)
class CaseReading(Step):
    """Reads written text in capitals or in title case as ordinary text, and notes its style."""

    vocabulary: pa.Table
    lang: str | None

    def apply(self, source: Source) -> Source:
        if not source.chunks.is_written:
            return source
        cases, truecased = self._reader.read(
            source.typed, source.truecased, source.sentences, source.is_literal
        )
        return replace(source, cases=cases, truecased=truecased)

    @cached_property
    def _reader(self) -> CaseReader:
        return CaseReader(self.vocabulary, self.lang)

    def restore(self, output: Output) -> Output:
        """Give each target token the style of its sentence, its phrase or its source word."""
        source = output.source
        if source.cases is None or not source.cases.any():
            return output
        starts, ends, _, links = output.alignment
        is_cased = tokens_matching(source.typed, r"[\p{Lu}\p{Ll}]") & ~source.is_literal
        sentences = np.searchsorted(source.sentences[1:-1], starts, "right")
        spans = [(source.sentences[sentences], source.sentences[sentences + 1]), (starts, ends)]
        cases = np.zeros(len(starts), np.int8)
        for case in (Case.HEADLINE, Case.CAPITALIZED, Case.UPPER):
            has_case = source.cases >= case
            for span in spans:
                styled = count_in_spans(has_case, *span)
                cases[(styled > 0) & (styled == count_in_spans(is_cased, *span))] = case
        targets, sources = links().T
        cases[targets[source.cases[sources] == Case.UPPER]] = Case.UPPER
        return replace(output, cases=cases)


@dataclass(frozen=True)
class Capitalizing(Step):
    """Gives each sentence of a translation a capital where its source has one, and any style."""

    lang: str | None
    source_has_case: bool

    def restore(self, output: Output) -> Output:
        tokens = output.tokens
        ids, words = tokens
        if not len(ids.values):
            return output
        is_word = matching(words, _WORD)
        if aphetic := language_of(self.lang).aphetic:
            is_word &= ~matching(pc.replace_substring(words, "’", "'"), f"^(?:{aphetic})$")
        rows = ids.row_of_each_value()
        if output.source.cases is None:
            starts = self._starts_in_speech(output)
        else:
            starts = self._starts_in_writing(output)
        # A start with no word after it in its own line must not reach into the next.
        is_raised = first_words(is_word[ids.values], starts)
        latest_starts = np.full(len(rows), -1)
        latest_starts[starts] = rows[starts]
        is_raised &= np.maximum.accumulate(latest_starts) == rows
        if output.cases is not None:
            # The second half of it's or l'homme is no word of its own.
            gaps = output.text.gaps.ids
            is_whole = np.delete(gaps.values, gaps.offsets[1:] - 1) != 0
            is_whole |= ~of_previous(is_word[ids.values], ids.offsets)
            is_long = letter_counts(words)[ids.values] >= LONG_WORD
            least_case = np.where(is_long, Case.HEADLINE, Case.CAPITALIZED)
            is_raised |= is_whole & (output.cases >= least_case)
        places = np.flatnonzero(is_raised)
        tokens = rewritten(tokens, places, partial(capitalized, lang=self.lang))
        if output.cases is not None:
            may_change = ~matching(words, KEEP_CASE)[ids.values]
            places = np.flatnonzero((output.cases == Case.UPPER) & may_change)
            tokens = replaced(tokens, places, uppercased(words.take(ids.values[places]), self.lang))
        return output.with_tokens(tokens)

    def _is_stop(self, output: Output) -> Array:
        """Flag the target tokens that look like the end of a sentence."""
        ids, words = output.tokens
        language = language_of(self.lang)
        is_stop = matching(words, f"^[{SENTENCE_ENDS}{language.sentence_ends}]$")[ids.values]
        if language.ordinal == r"\.":
            follows_digits = rolled(matching(words, r"^\x03?[0-9]{1,3}$")[ids.values], 1)
            is_stop &= ~(follows_digits & matching(words, r"^\.$")[ids.values])
        return is_stop

    def _starts_in_speech(self, output: Output) -> Array:
        """Return where the sentences start, in the lines that do not start with a small letter."""
        ids = output.tokens.ids
        starts = np.append(rolled(self._is_stop(output), 1), False)
        starts[ids.offsets] = True
        if self.source_has_case:
            is_small = matching(as_strings(output.source.lines), r"^\PL*\p{Ll}")
            starts[:-1] &= ~is_small[output.lines][ids.row_of_each_value()]
        return np.flatnonzero(starts[:-1])

    def _starts_in_writing(self, output: Output) -> Array:
        """Return the target positions from which the next word gets a capital.

        Each sentence follows its source. So does what comes after a stop or a colon inside it.
        """
        source = output.source
        source_ids, source_words = source.typed
        starts, ends, _, _ = output.alignment
        ids, words = output.tokens
        has_letter = matching(source_words, r"\pL")[source_ids.values] & ~source.is_literal
        next_word = np.append(np.flatnonzero(has_letter), len(has_letter))
        next_word = next_word[np.searchsorted(next_word, np.arange(len(has_letter) + 1))]
        is_small = np.append(matching(source_words, _STARTS_SMALL)[source_ids.values], False)

        sentences = np.searchsorted(source.sentences[1:-1], starts, "right")
        first_word = next_word[source.sentences[sentences]]
        wants_capital = ~is_small[first_word] | (first_word >= source.sentences[sentences + 1])
        # In a forced translation, the phrase before may have begun this sentence.
        last_sentences = np.searchsorted(
            source.sentences[1:-1], np.maximum(starts, ends - 1), "right"
        )
        is_start = (sentences != rolled(sentences, 1)) & (sentences != rolled(last_sentences, 1))
        is_start[ids.offsets[:-1][ids.lengths > 0]] = True

        is_stop = self._is_stop(output)
        is_colon = matching(words, "^:$")[ids.values]
        if not (rolled(is_stop | is_colon, 1) & ~is_start).any():
            return np.flatnonzero(is_start & wants_capital)

        # For each token, the word after it in its own line.
        line_ends = source_ids.offsets[source_ids.row_of_each_value() + 1]
        word_after = np.where(next_word[1:] < line_ends, next_word[1:], len(has_letter))
        is_lowered = tokens_matching(source.truecased, r"^\p{Ll}")
        is_source_stop = matching(source_words, f"^[{SENTENCE_ENDS}]$")[source_ids.values]
        has_no_stop = count_in_spans(is_source_stop, starts, ends) == 0
        has_capital = count_in_spans(is_source_stop & ~is_small[word_after], starts, ends) > 0
        follows = is_stop & (has_capital | (has_no_stop & wants_capital))
        is_raised = np.append(is_lowered, False) & ~is_small
        is_source_colon = matching(source_words, "^:$")[source_ids.values] & is_raised[word_after]
        has_colon = count_in_spans(is_source_colon, starts, ends) > 0
        follows |= has_colon & is_colon
        return np.flatnonzero(np.where(is_start, wants_capital, rolled(follows, 1)))
