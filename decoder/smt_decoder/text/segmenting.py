"""Find the words of scripts that have no spaces."""

import threading
from collections.abc import Callable
from importlib.util import find_spec

import regex

from smt_decoder.base.errors import InputError

# The inside of a character class that both `regex` and Arrow read. It ends with the marks that
# Japanese words hold.
UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}ー〆ｰ"
# Their letters and marks, but not their digits and punctuation.
UNSPACED_RUN = regex.compile(rf"(?:(?=[\p{{L}}\p{{M}}\p{{Nl}}])[{UNSPACED}])+")
_CHARACTER = regex.compile(r"\X")
_MODULES = {"ja": ("fugashi", "unidic_lite"), "th": ("pythainlp",), "zh": ("rjieba",)}
_LONGEST_RUN = 1000  # for MeCab, whose time is quadratic in a run of one script
_per_thread = threading.local()


def require_installed(extra: str) -> None:
    if not all(map(find_spec, _MODULES[extra])):
        raise InputError(
            f"raw text in the language {extra} needs a word segmenter. "
            f"Run: pip install 'spark-smt[{extra}]'"
        )


def segmenter(extra: str | None) -> Callable[[str], list[str]]:
    """Return what cuts a run of unspaced letters into words. With no extra, into characters."""
    if extra is None:
        return _CHARACTER.findall
    require_installed(extra)
    return {"ja": _japanese, "th": _thai, "zh": _chinese}[extra]


def _japanese(text: str) -> list[str]:
    # A tagger must not be shared between threads.
    if not hasattr(_per_thread, "tagger"):
        import fugashi
        import unidic_lite

        # Named in full, since another installed dictionary would give other words.
        folder = unidic_lite.DICDIR
        _per_thread.tagger = fugashi.GenericTagger(f'-Owakati -d "{folder}" -r "{folder}/mecabrc"')
    stretches = (text[start : start + _LONGEST_RUN] for start in range(0, len(text), _LONGEST_RUN))
    return [word for stretch in stretches for word in _per_thread.tagger.parse(stretch).split()]


def _thai(text: str) -> list[str]:
    from pythainlp.tokenize.newmm import segment

    return segment(text, safe_mode=True)


def _chinese(text: str) -> list[str]:
    import rjieba

    return rjieba.cut(text)
