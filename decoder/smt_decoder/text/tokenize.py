"""Normalising and Moses-style tokenising.

Arrow cuts lines at white space. The rules then run once for each distinct chunk, not for each
token, and array operations spread the result over the text.
"""

import unicodedata
from collections.abc import Callable, Iterable
from functools import cache, lru_cache

import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Ragged
from smt_decoder.base.strings import Sentences, Strings, as_strings, split_words
from smt_decoder.text.languages import language_of

# With the ASCII white space that `split_words` cuts at, this is white space in every stage.
_OTHER_SPACE = regex.compile(r"[\p{White_Space}\x00-\x1f\x7f]")
_NORMAL_FORMS = str.maketrans(
    dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")
    | dict.fromkeys("’‘‚‛´`ʼ", "'")
    | dict.fromkeys("“”„‟", '"')
    | dict.fromkeys("‐‑‒–−", "-")
    | {"—": " - ", "―": " - ", "…": "..."}
)
_LETTERS = r"[\p{L}\p{N}][\p{L}\p{N}\p{M}\u200c\u200d]*+"
_TOKEN = regex.compile(
    rf"""
    (?:(?:https?|ftp)://|www\.)[^\s<>"«»]*[\w/=\#]           # URL
    | \w[\w.+-]{{0,63}}+@[\w-]++(?:\.[\w-]++)++              # e-mail address
    | (?:(?<![\w)\]%.,-])-(?=\d)|^\.)? {_LETTERS}            # word, -3 or .NET
      (?:(?:[-.'_&]|(?<=\d)[,:](?=\d)){_LETTERS})*+          #   with its inner marks
      (?:-(?!-)|'|\.(?!\.))?                                 #   and a mark that it may own
    | \.{{2,}} | -{{2,}} | \X
    """,
    regex.VERBOSE,
)
_INITIALS = regex.compile(r"(?:\p{Lu}\.-?)+|(?:\p{L}{1,2}\.){2,}")
# "Parliament' s", a frequent fault of typed and converted English.
_DETACHED_POSSESSIVE = r"['’] s( |[,.;:?!]|$)"


def tokenize(lines: Iterable[str] | Strings, lang: str | None) -> Sentences:
    """Normalise and tokenise lines by a language's rules, keeping their case."""
    lines = as_strings(lines)
    if language_of(lang).clitic and not language_of(lang).elision:
        lines = pc.replace_substring_regex(lines, _DETACHED_POSSESSIVE, r"'s\1")
    return _rewrite_chunks(lines, _chunk_tokenizer(lang))


def split_tokenized(lines: Iterable[str] | Strings) -> Sentences:
    """Split on white space and change nothing."""
    return _rewrite_chunks(as_strings(lines), _plain_spaces)


def respelled(ids: Ragged, spellings: Iterable[str] | Strings) -> Sentences:
    """Replace each word by its entry in `spellings`, which may be several tokens or none."""
    tokens = split_words(as_strings(spellings))
    spread = tokens.ids.take(ids.values)
    return Sentences(spread._replace(offsets=spread.offsets[ids.offsets]), tokens.words)


def _rewrite_chunks(lines: Strings, rewrite: Callable[[str], str]) -> Sentences:
    """Tokenise lines by calling `rewrite` once for each distinct chunk between spaces."""
    ids, chunks = split_words(lines)
    return respelled(ids, list(map(rewrite, chunks.to_pylist())))


def _plain_spaces(chunk: str) -> str:
    return chunk if chunk.isprintable() else _OTHER_SPACE.sub(" ", chunk)


@cache
def _chunk_tokenizer(lang: str | None) -> Callable[[str], str]:
    """Return the function that normalises one chunk and puts spaces between its tokens."""
    language = language_of(lang)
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
        if "'" not in word:
            return word
        parts = apostrophe_cut.sub(" ", word)
        return parts[:-1] + " '" if parts.endswith("'") else parts

    @lru_cache(maxsize=1 << 19)
    def tokenize_chunk(chunk: str) -> str:
        if not (chunk.isascii() and chunk.isalpha()):
            chunk = unicodedata.normalize("NFC", _plain_spaces(chunk).translate(_NORMAL_FORMS))
        if chunk.isalpha():
            return chunk
        return " ".join(split_word(word) for part in chunk.split() for word in _TOKEN.findall(part))

    return tokenize_chunk
