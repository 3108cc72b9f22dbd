"""Normalising and Moses-style tokenising.

Arrow cuts lines at white space. The rules then run once for each distinct chunk, not for each
token, and array operations spread the result over the text.

A model records the version of the rules that it was trained with. Version 2 adds to version 1:
one token for guillemets and other double quotes, ASCII for full-width forms, the words of unspaced
scripts, and the newer fields of `Language`. Version 3 keeps the marks that a side has as letters in
their words, and leaves U+02BC, which is a letter, as it is.
"""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.strings import Sentences, Strings, as_strings, split_words
from smt_decoder.base.word_cache import word_cache
from smt_decoder.text.accents import normalized
from smt_decoder.text.languages import Language, token_rules
from smt_decoder.text.segmenting import UNSPACED_RUN, segmenter
from smt_decoder.text.token_arrays import expanded
from smt_decoder.text.word_marks import word_marks

# With the ASCII white space that `split_words` cuts at, this is white space in every stage.
_OTHER_SPACE = regex.compile(r"[\p{White_Space}\x00-\x1f\x7f]")
_ONE_FOR_ONE = (
    dict.fromkeys("’‘‚‛´`ʼ", "'") | dict.fromkeys("“”„‟", '"') | dict.fromkeys("‐‑‒–−", "-")
)
_OTHER_FORMS = {"—": " - ", "―": " - ", "…": "..."} | dict.fromkeys(
    "\u00ad\u200b\u200e\u200f\u2060\ufeff", ""
)
FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}
_PLAIN_FORMS = _ONE_FOR_ONE | FULL_WIDTH | dict.fromkeys("«»‹›", '"')
_LETTERS = r"[\p{L}\p{N}][\p{L}\p{N}\p{M}\u200c\u200d]*+"
URL = r"""(?:(?:https?|ftp)://|www\.)[^\s<>"«»]*[\w/=\#]"""
EMAIL = r"\w[\w.+-]{0,63}+@[\w-]++(?:\.[\w-]++)++"
_INITIALS = regex.compile(r"(?:\p{Lu}\.-?)+|(?:\p{L}{1,2}\.){2,}")
# "Parliament' s", a frequent fault of typed and converted English.
_DETACHED_POSSESSIVE = r"['’] s( |[,.;:?!]|$)"


def tokenize(
    lines: Iterable[str] | Strings, lang: str | None, rules: int = 1, marks: str | None = None
) -> Sentences:
    """Normalise and tokenise lines by a version of a language's rules, keeping their case.

    `marks` are those that are letters, as `WordMarks` takes them.
    """
    lines = _with_possessives(as_strings(lines), lang, rules, marks)
    return _rewrite_chunks(lines, _chunk_tokenizer(lang, rules, marks))


def tokens_and_spaces(
    lines: Strings, lang: str | None, rules: int, marks: str | None
) -> tuple[Sentences, Array]:
    """Tokenise as `tokenize` does, and flag the tokens that follow white space."""
    ids, chunks = split_tokenized(_with_possessives(lines, lang, rules, marks))
    tokens = _rewrite_chunks(chunks, _chunk_tokenizer(lang, rules, marks))
    spread = tokens.ids.take(ids.values)
    is_spaced = np.zeros(len(spread.values) + 1, np.bool_)
    is_spaced[spread.offsets] = True
    by_line = spread._replace(offsets=spread.offsets[ids.offsets])
    return Sentences(by_line, tokens.words), is_spaced[:-1]


def plain_forms(rules: int, marks: str | None = None) -> dict[str, str]:
    """Return the characters that a version of the rules replaces by one other character."""
    kept = "ʼ" + word_marks(marks).own_apostrophes if rules > 2 else ""
    forms = _ONE_FOR_ONE if rules == 1 else _PLAIN_FORMS
    return {typed: plain for typed, plain in forms.items() if typed not in kept}


def _with_possessives(lines: Strings, lang: str | None, rules: int, marks: str | None) -> Strings:
    language = word_marks(marks).applied_to(token_rules(lang, rules))
    if language.clitic and not language.elision:
        return pc.replace_substring_regex(lines, _DETACHED_POSSESSIVE, r"'s\1")
    return lines


def split_tokenized(lines: Iterable[str] | Strings) -> Sentences:
    """Split on white space and change nothing."""
    return _rewrite_chunks(as_strings(lines), _plain_spaces)


def respelled(ids: Ragged, spellings: Iterable[str] | Strings) -> Sentences:
    """Replace each word by its entry in `spellings`, which may be several tokens or none."""
    return expanded(ids, split_words(as_strings(spellings)))


def _rewrite_chunks(lines: Strings, rewrite: Callable[[str], str]) -> Sentences:
    """Tokenise lines by calling `rewrite` once for each distinct chunk between spaces."""
    ids, chunks = split_words(lines)
    has_work = pc.invert(pc.ascii_is_alpha(chunks))  # no rule changes a run of plain letters
    rewritten = as_strings(list(map(rewrite, chunks.filter(has_work).to_pylist())))
    return respelled(ids, pc.replace_with_mask(chunks, has_work, rewritten))


def _plain_spaces(chunk: str) -> str:
    return chunk if chunk.isprintable() else _OTHER_SPACE.sub(" ", chunk)


def _token_pattern(language: Language, rules: int) -> regex.Pattern:
    inner_marks = regex.escape(language.inner_marks)
    between_digits = ",:٫٬" if rules > 1 else ",:"
    aphetic = rf"(?i:{language.aphetic})(?!\p{{L}}) |" if language.aphetic else ""
    return regex.compile(
        rf"""
        {URL} | {EMAIL} | {aphetic}
        (?:(?<![\w)\]%.,-])-(?=\d)|^\.)? {_LETTERS}          # word, -3 or .NET
          (?:(?:[-.'_&{inner_marks}]|(?<=\d)[{between_digits}](?=\d)){_LETTERS})*+  # inner marks
          (?:-(?!-)|'|\.(?!\.))?                             # and a mark that it may own
        | \.{{2,}} | -{{2,}}
        | \p{{RI}}{{2}}(?=\p{{RI}})  # a flag in a row of them, which \X would count from its start
        | \X
        """,
        regex.VERBOSE,
    )


@cache
def _chunk_tokenizer(lang: str | None, rules: int, marks: str | None) -> Callable[[str], str]:
    """Return the function that normalises one chunk and puts spaces between its tokens."""
    letters = word_marks(marks)
    language = letters.applied_to(token_rules(lang, rules))
    token = _token_pattern(language, rules)
    normal_forms = str.maketrans(plain_forms(rules, marks) | _OTHER_FORMS)
    segment = segmenter(language.segmenter)
    enclitics = regex.compile(rf"(?i)(?<=\p{{L}})(-(?:{language.enclitic})){{1,20}}$")
    cuts = []
    if language.elision:
        cuts.append(rf"(?<=(?:^|[-'])(?:{language.elision})')(?=.|$)")
    if language.clitic:
        cuts.append(rf"(?<=\w)(?='(?:{language.clitic})$)")
    apostrophe_cut = regex.compile("|".join(cuts) or "(?!)", regex.IGNORECASE)

    def split_word(word: str) -> str:
        if len(word) == 1 or "/" in word:
            return word
        if word[-1] == "." and word[-2] != ".":
            head, _, last = split_word(word[:-1]).rpartition(" ")
            owns_stop = last in language.abbreviations or _INITIALS.fullmatch(last + ".")
            return f"{head} {last}." if owns_stop else f"{head} {last} ."
        match = enclitics.search(word) if language.enclitic and "-" in word else None
        if match and word.rpartition("'")[2].lower() not in language.unsplit:
            return " ".join([split_word(word[: match.start()]), *match.captures(1)])
        if "'" not in word:
            return word
        parts = apostrophe_cut.sub(" ", word)
        return parts[:-1] + " '" if parts.endswith("'") else parts

    def tokenize_chunk(chunk: str) -> str:
        chunk = normalized("NFC", _plain_spaces(chunk).translate(normal_forms))
        if rules > 1 and UNSPACED_RUN.search(chunk):
            return tokenize_unspaced(chunk)
        return chunk if chunk.isalpha() else tokenize_spaced(chunk)

    def tokenize_spaced(text: str) -> str:
        parts = letters.masked(text).split()
        spaced = " ".join(split_word(word) for part in parts for word in token.findall(part))
        return letters.unmasked(spaced, text)

    def tokenize_between(text: str, follows_word: bool) -> str:
        """After a word, a hyphen is no minus sign, and a full stop starts no name."""
        marks = len(text) - len(text.lstrip("-.")) if follows_word else 0
        return f"{tokenize_spaced(text[:marks])} {tokenize_spaced(text[marks:])}"

    def tokenize_unspaced(chunk: str) -> str:
        tokens = []
        done = 0
        for run in UNSPACED_RUN.finditer(chunk):
            tokens.append(tokenize_between(chunk[done : run.start()], follows_word=done > 0))
            tokens += segment(run[0])
            done = run.end()
        return " ".join([*tokens, tokenize_between(chunk[done:], follows_word=True)])

    # A worker holds these for good, at 250 bytes a chunk.
    return word_cache(tokenize_chunk, 1 << 18)
