"""Put words back together as people write them: the gap before each token, and its spelling."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array, Ragged, rolled
from smt_decoder.base.strings import Sentences, Strings, as_strings, to_numpy
from smt_decoder.base.word_cache import word_cache
from smt_decoder.text.casing import AS_GIVEN, GLUE, KEEP_CASE
from smt_decoder.text.few_words import as_few
from smt_decoder.text.languages import token_rules
from smt_decoder.text.number_formats import number_format
from smt_decoder.text.pairs import CLOSES, DOUBLE_QUOTES, OPENS, SINGLE_QUOTE, matched, positions_in
from smt_decoder.text.patterns import listed, matching, replacing
from smt_decoder.text.segmenting import UNSPACED
from smt_decoder.text.spacers import SPACERS, TIGHT, split_spacers
from smt_decoder.text.style import GAPS, SIDES, Style
from smt_decoder.text.token_arrays import of_previous, replaced, tokens_matching, words_at
from smt_decoder.text.word_marks import word_marks

# Positions in `GAPS`. Where two tokens disagree, no gap wins, and else the later position.
NO_GAP, SPACE = 0, 1
_GAP_TEXTS = as_strings(GAPS)
_BEFORE, _AFTER, _AFTER_NUMBER, _BEFORE_NUMBER = range(len(SIDES))
_CLOSING_MARKS = regex.compile(r"[\p{Terminal_Punctuation}\p{Pe}\p{Pf}%‰٪…®™]+")
_OPENING_MARK = regex.compile(r"[\p{Ps}\p{Pi}¿¡#@]")
_REMEMBERED_MARKS = 1000
_SPACED_LETTER = rf"(?:[^\PL{UNSPACED}]|\pN)"
_WIDE_MARK = "^[、-〃〈-〟・！-／：-？]$"
_PARTNERS = dict(zip("«‹「『", "»›」』", strict=True))
_ROLE_BY_SHAPE = dict.fromkeys(_PARTNERS, OPENS) | dict.fromkeys(_PARTNERS.values(), CLOSES)


class Spaced(NamedTuple):
    """Tokens with the text between them."""

    tokens: Sentences
    # A row for each line, with the text before each of its tokens and then that after the last.
    gaps: Sentences

    def lines(self) -> list[str]:
        """Join each line's gaps and tokens."""
        ids, offsets = self.tokens.ids
        parts = np.empty(len(ids) + len(self.gaps.ids.values), np.int64)
        is_token = np.zeros(len(parts), np.bool_)
        is_token[2 * np.arange(len(ids)) + self.tokens.ids.row_of_each_value() + 1] = True
        parts[is_token] = ids
        parts[~is_token] = len(self.tokens.words) + self.gaps.ids.values
        words = replacing(self.tokens.words, f"[{AS_GIVEN}{KEEP_CASE}]", "")
        texts = pa.concat_arrays([replacing(words, GLUE, " "), self.gaps.words])
        rows = pa.LargeListArray.from_arrays(offsets + self.gaps.ids.offsets, texts.take(parts))
        return pc.binary_join(rows, as_strings([""])[0]).to_pylist()


def with_gaps(tokens: Sentences, gaps: Array) -> Spaced:
    """Give each token but a line's first the gap before it, as a position in `GAPS`."""
    offsets = tokens.ids.offsets
    ids = np.full(len(gaps) + tokens.ids.size, NO_GAP, np.int32)
    ids[np.arange(len(gaps)) + tokens.ids.row_of_each_value()] = gaps
    rows = Ragged(ids, offsets + np.arange(len(offsets)))
    ids[rows.offsets[:-1]] = NO_GAP
    return Spaced(tokens, Sentences(rows, _GAP_TEXTS))


class Detokenizer:
    """Spaces tokens by what was learned of a corpus, and else by a language's rules."""

    def __init__(
        self,
        lang: str | None,
        rules: int = 1,
        style: Style | None = None,
        marks: str | None = None,
        is_imported: bool = False,
    ) -> None:
        """`marks` are those that are letters, as `WordMarks` takes them.

        A model that `is_imported` has the first rules, but may be an export with spacers.
        """
        self._lang = lang
        self._language = language = word_marks(marks).applied_to(token_rules(lang, rules))
        self._has_spacers = rules > 2 or is_imported
        self._pairs_by_kind = rules > 2
        self._joins_unspaced = rules > 1
        self._style = style or Style()
        attached = [rf"'(?:{language.clitic})"] if language.clitic else []
        attached += [rf"-(?:{language.enclitic})"] if language.enclitic else []
        self._attached = f"^(?i:{'|'.join(attached)})$" if attached else "^ $"
        self._sides_of = word_cache(self._sides_of_mark, _REMEMBERED_MARKS)
        learned_marks = self._style.marks.items()
        self._respelled_marks = {
            mark for mark, learned in learned_marks if learned["spelling"] != mark
        }

    def __call__(self, tokens: Sentences, known_roles: Array | None = None) -> Spaced:
        """`known_roles` says which tokens open or close a quotation, and is 0 where unknown."""
        found = split_spacers(tokens.words) if self._has_spacers else None
        if not found:
            return with_gaps(*self.usual_gaps(tokens, known_roles))
        plain = Sentences(tokens.ids, found.words)
        spelled, gaps = self.usual_gaps(plain, known_roles)
        before, after = (side[tokens.ids.values] for side in (found.before, found.after))
        if known_roles is not None:  # the source tells more surely which way a quote faces
            before[known_roles != 0] = after[known_roles != 0] = 0
        return with_gaps(spelled, _with_spacers_obeyed(plain, gaps, before, after))

    def usual_gaps(
        self, tokens: Sentences, known_roles: Array | None = None
    ) -> tuple[Sentences, Array]:
        """Return tokens with no spacers as they are spelled, and the gap before each."""
        ids = tokens.ids.values
        words = tokens.words
        sides = self._sides(words)
        starts_with_digit = matching(words, r"^[\x01\x03]*[-+−]?\p{Nd}")[ids]
        ends_with_digit = matching(words, r"\p{Nd}$")[ids]
        before = sides[ids, np.where(rolled(ends_with_digit, 1), _AFTER_NUMBER, _BEFORE)]
        after = sides[ids, np.where(rolled(starts_with_digit, -1), _BEFORE_NUMBER, _AFTER)]
        is_word = matching(words, r"[\pL\pN\x03]")[ids]
        if self._joins_unspaced:
            # A word of a script with no spaces decides for itself, unless a mark does.
            is_unspaced = matching(words, rf"^[{UNSPACED}]")[ids] & is_word & ~starts_with_digit
            is_quote = positions_in(words, DOUBLE_QUOTES + SINGLE_QUOTE)[ids] >= 0
            script_gap = GAPS.index(self._style.script_gap)
            before[is_unspaced & rolled(is_word | is_quote, 1)] = script_gap
            after[is_unspaced & rolled(is_word | is_quote, -1)] = script_gap
            before[is_unspaced & rolled(is_unspaced, 1)] = NO_GAP
        tokens = self._with_quotes(self._respelled(tokens), tokens, known_roles, before, after)
        if self._language.segmenter:  # a full-width mark has its space inside it
            is_wide = tokens_matching(tokens, _WIDE_MARK)
            before[is_wide] = after[is_wide] = NO_GAP
        after = rolled(after, 1)
        return tokens, np.where(np.minimum(before, after), np.maximum(before, after), NO_GAP)

    def _sides(self, words: Strings) -> Array:
        """Return [word, side]: the gap that each word asks for."""
        sides = np.full((len(words), len(SIDES)), SPACE, np.int8)
        is_attached = matching(words, self._attached)
        sides[is_attached, _BEFORE] = sides[is_attached, _AFTER_NUMBER] = NO_GAP
        if self._language.elision:
            is_elided = matching(words, r"^[^\x03]*\pL'$")
            if apart := self._style.unelided:
                is_elided &= ~to_numpy(pc.is_in(pc.utf8_lower(words), as_strings(apart)))
            sides[is_elided, _AFTER] = sides[is_elided, _BEFORE_NUMBER] = NO_GAP
        marks = np.flatnonzero(~matching(words, r"[\pL\pN\x03]"))
        for index, mark in zip(marks.tolist(), listed(words, marks), strict=True):
            sides[index] = self._sides_of(mark)
        return sides

    def _sides_of_mark(self, mark: str) -> list[int]:
        sides = self._usual_sides(mark) | self._style.marks.get(mark, {})
        return [GAPS.index(sides[side]) for side in SIDES]

    def _usual_sides(self, mark: str) -> dict[str, str]:
        """Return the gaps around a mark by the general rules."""
        sides = dict.fromkeys(SIDES, " ")
        if not mark:  # a token that was taken out
            return sides | {"before": "", "after_number": ""}
        if mark[0] in self._language.spaced_marks or mark in DOUBLE_QUOTES:
            return sides
        if _CLOSING_MARKS.fullmatch(mark) or mark == "/":
            sides |= {"before": "", "after_number": ""}
        if _OPENING_MARK.fullmatch(mark) or mark == "/":
            sides |= {"after": "", "before_number": ""}
        if regex.fullmatch(r"[\p{Sc}%‰٪]", mark):
            sides |= self._sides_of_symbol(is_percent=mark in "%‰٪")
        return sides

    def _sides_of_symbol(self, is_percent: bool) -> dict[str, str]:
        """Return the gap between a number and its percent sign or currency, by CLDR."""
        if not (numbers := number_format(self._lang)):
            return {} if is_percent else {"before_number": ""}
        is_first = numbers.percent_first if is_percent else numbers.currency_first
        gap = " " if (numbers.percent_spaced if is_percent else numbers.currency_spaced) else ""
        if is_first:
            return {"before": " ", "before_number": gap}
        return {"after_number": gap} if is_percent else {"after_number": gap, "before_number": ""}

    def _respelled(self, tokens: Sentences) -> Sentences:
        """Spell marks and apostrophes as the corpus does."""
        ids, plain = tokens
        style = self._style
        few = as_few(plain)
        if few and self._respelled_marks.isdisjoint(few.texts) and not matching(plain, "'").any():
            return tokens
        spellings = as_strings([learned["spelling"] for learned in style.marks.values()])
        spellings = spellings.take(pc.index_in(plain, as_strings(list(style.marks))))
        is_given = pc.match_substring(plain, AS_GIVEN)
        usual = pc.replace_substring(plain, "'", style.apostrophes.get("'", "'"))
        tokens = Sentences(ids, pc.coalesce(spellings, pc.if_else(is_given, plain, usual)))
        if len(style.apostrophes) > 1:
            places = np.flatnonzero(matching(plain, r"^[^\x03]*'")[ids.values])
            texts = plain.take(ids.values[places]).to_pylist()
            following = pc.utf8_lower(plain.take(rolled(ids.values, -1)[places])).to_pylist()
            spelled = [
                word.replace(
                    "'", style.apostrophes.get(f"' {word.lower()} {after}", style.apostrophes["'"])
                )
                for word, after in zip(texts, following, strict=True)
            ]
            tokens = replaced(tokens, places, as_strings(spelled))
        return tokens

    def _with_quotes(
        self,
        spelled: Sentences,
        plain: Sentences,
        known_roles: Array | None,
        before: Array,
        after: Array,
    ) -> Sentences:
        """Give both marks of each quotation one style, and set the gaps around them."""
        ids, offsets = plain.ids
        places = np.flatnonzero(positions_in(plain.words, DOUBLE_QUOTES + SINGLE_QUOTE)[ids] >= 0)
        if not len(places):
            return spelled
        marks = plain.words.take(ids[places]).to_pylist()
        next_words = pc.utf8_lower(plain.words.take(rolled(ids, -1)[places])).to_pylist()
        follows_s = of_previous(tokens_matching(plain, "[sS]$"), offsets)
        roles = [0] * len(places) if known_roles is None else known_roles[places].tolist()
        # A single mark may stand for a double one of the source. Else it closes only its own kind.
        kinds = [
            int(self._pairs_by_kind and mark == SINGLE_QUOTE and not role)
            for mark, role in zip(marks, roles, strict=True)
        ]
        spellings = words_at(spelled, places)
        bounds = np.searchsorted(places, offsets)
        for line in np.flatnonzero(np.diff(bounds)):
            first, end = bounds[line : line + 2]
            is_plural = follows_s[places[first:end]] & bool(self._language.clitic)
            is_at_end = places[end - 1] >= offsets[line + 1] - 2 > offsets[line]
            roles[first:end] = _completed(marks[first:end], roles[first:end], is_plural, is_at_end)
            opener_of = {
                first + closing: first + opening
                for opening, closing in matched(kinds[first:end], roles[first:end])
            }
            for index in range(first, end):
                place = places[index]
                if not roles[index]:
                    if is_plural[index - first] and marks[index] == SINGLE_QUOTE:
                        before[place] = NO_GAP
                    continue
                opener = opener_of.get(index, index)
                opening, closing, gap = self._quote_style(marks[opener], next_words[opener])
                opens = roles[index] == OPENS
                spellings[index] = opening if opens else closing
                before[place] = SPACE if opens else GAPS.index(gap)
                after[place] = GAPS.index(gap) if opens else SPACE
        return replaced(spelled, places, as_strings(spellings))

    def _quote_style(self, mark: str, first_word: str) -> list[str]:
        """Return the opening mark, the closing one and the inner gap of a quotation."""
        quotes = self._style.quotes
        if learned := quotes.get(f"{mark} {first_word}") or quotes.get(mark):
            return learned
        opening = {closing: opening for opening, closing in _PARTNERS.items()}.get(mark, mark)
        gap = " " if opening in self._language.spaced_marks else ""
        return [opening, _PARTNERS.get(opening, opening), gap]


def _with_spacers_obeyed(tokens: Sentences, gaps: Array, before: Array, after: Array) -> Array:
    """Change the gaps as the tokens' spacers say, unless that makes one word or number of two.

    No spacer makes a sign or a decimal point either. The corpus had all those inside its tokens.
    """
    ids, offsets = tokens.ids
    after[offsets[1:][tokens.ids.lengths > 0] - 1] = 0
    spacers = np.where(before, before, rolled(after, 1))
    is_tight = spacers == SPACERS.index(TIGHT)
    obeyed = np.where(is_tight, NO_GAP, np.where(spacers, np.maximum(gaps, SPACE), gaps))
    has_gap = obeyed != NO_GAP
    has_gap[offsets[:-1][tokens.ids.lengths > 0]] = True
    follows_digit = rolled(matching(tokens.words, r"\p{Nd}$")[ids], 1)
    would_count = follows_digit & ~has_gap & matching(tokens.words, "^[-.,:]$")[ids]
    would_count |= has_gap & matching(tokens.words, "^[-.]$")[ids]
    is_number = matching(tokens.words, r"^[\x01\x03]*\p{Nd}")[ids]
    would_fuse = rolled(matching(tokens.words, f"{_SPACED_LETTER}$")[ids], 1)
    would_fuse &= matching(tokens.words, rf"^[\x01\x03]*{_SPACED_LETTER}")[ids]
    is_refused = is_tight & (would_fuse | (is_number & rolled(would_count, 1)))
    return np.where(is_refused, gaps, obeyed)


def _completed(marks: list[str], roles: list[int], is_plural: Array, is_at_end: bool) -> list[int]:
    """Give a role to each quotation mark of a line that has none yet. An apostrophe keeps 0.

    Such marks alternate. A single one after an s is a possessive, unless a quotation is open.
    """
    roles = [role or _ROLE_BY_SHAPE.get(mark, 0) for mark, role in zip(marks, roles, strict=True)]
    for kind in ('"', SINGLE_QUOTE):
        opening = None
        for index, mark in enumerate(marks):
            if mark != kind or roles[index]:
                continue
            if opening is not None:
                roles[opening] = OPENS
                roles[index] = CLOSES
                opening = None
            elif kind == '"' or not is_plural[index]:
                opening = index
        if opening is not None and kind == SINGLE_QUOTE:
            # It has no closing mark, so what looked like a possessive before it was its opening.
            earlier = [i for i in range(opening) if marks[i] == kind and not roles[i]]
            if earlier:
                roles[earlier[-1]] = OPENS
                roles[opening] = CLOSES
        # A quotation may run over several lines.
        if opening is not None and kind == '"':
            roles[opening] = CLOSES if is_at_end and opening == len(marks) - 1 else OPENS
    return roles
