"""Choose the sacrebleu tokeniser that finds the words which the metrics count."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain

import regex

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import parse_code
from smt_decoder.base.likely_codes import completed
from smt_decoder.base.progress import log

_CHINESE = ("Hans", "Hant", "Hani", "Hanb")
_JAPANESE = ("Jpan", "Hira", "Kana", "Hrkt")
# The other scripts with no spaces between words. sacrebleu has no offline tokeniser for them.
_OTHERS = ("Thai", "Laoo", "Khmr", "Mymr", "Tibt", "Lana", "Tale", "Talu", "Java", "Bali")

# These three are the insides of character classes.
_KANA = r"\p{Hiragana}\p{Katakana}ー"
_OTHER_LETTERS = "".join(rf"\p{{Script={script}}}" for script in _OTHERS)
UNSPACED_SCRIPTS = rf"\p{{Han}}{_KANA}{_OTHER_LETTERS}"

# Over half of Japanese is kana, while Chinese has it only in quoted names.
_LEAST_KANA_SHARE = 0.1


@dataclass(frozen=True)
class Tokenizer:
    """One of sacrebleu's tokenisers.

    Attributes:
        name: As sacrebleu's --tokenize has it.
        is_chinese_or_japanese: Whether TER's Asian support is for this text.
        lang: The text's language, if that was given.
    """

    name: str
    is_chinese_or_japanese: bool = False
    lang: str | None = field(default=None, compare=False)

    @property
    def is_spaced(self) -> bool:
        """Whether the text has spaces between its words."""
        return self == SPACED

    @property
    def signature(self) -> str:
        """The tokeniser as a score's signature shows it, which for MeCab has its version."""
        return self.name if self.is_spaced else _load(self.name)[1]

    def tokenize(self, lines: Iterable[str]) -> list[str]:
        """Return each line with single spaces between its tokens."""
        split = _load(self.name)[0]
        return [" ".join(split(line).split()) for line in lines]


SPACED = Tokenizer("13a")


def choose_tokenizer(references: Sequence[Sequence[str]], target_lang: str | None) -> Tokenizer:
    """Choose by the language's script, unless the references show one that has no spaces."""
    return replace(_by_script(references, target_lang), lang=target_lang)


def _by_script(references: Sequence[Sequence[str]], target_lang: str | None) -> Tokenizer:
    stated = completed(parse_code(target_lang)).script if target_lang else None
    if stated in (*_CHINESE, *_JAPANESE, *_OTHERS):
        return _for_script(stated)
    seen = _unspaced_script(references)
    if seen is None:
        return SPACED
    tokenizer = _for_script(seen)
    log.info(
        "The references are in a script with no spaces between words, so they are scored with the "
        "tokeniser %s",
        tokenizer.name,
    )
    return tokenizer


def _for_script(script: str) -> Tokenizer:
    """Return the tokeniser for a script that has no spaces between words."""
    if script in _CHINESE:
        return Tokenizer("zh", is_chinese_or_japanese=True)
    if script not in _JAPANESE:
        return Tokenizer("char")
    try:
        _load("ja-mecab")
    except (RuntimeError, ImportError):
        raise InputError("scoring Japanese needs MeCab. Run: pip install 'spark-smt[ja]'") from None
    return Tokenizer("ja-mecab", is_chinese_or_japanese=True)


def _unspaced_script(references: Sequence[Sequence[str]]) -> str | None:
    """Return a script that stands for the text, if its unspaced letters outnumber other words."""
    text = "\n".join(filter(None, chain.from_iterable(references)))
    han, kana, others = (
        len("".join(regex.findall(f"[{letters}]+", text)))
        for letters in (r"\p{Han}", _KANA, _OTHER_LETTERS)
    )
    unspaced = han + kana + others
    if not unspaced or unspaced <= len(regex.findall(rf"[^\W\d{UNSPACED_SCRIPTS}]+", text)):
        return None
    if others > han + kana:
        return _OTHERS[0]
    return _JAPANESE[0] if kana > _LEAST_KANA_SHARE * (han + kana) else _CHINESE[0]


@cache
def _load(name: str) -> tuple[Callable[[str], str], str]:
    """Return one of sacrebleu's tokenisers, and its signature."""
    from sacrebleu import BLEU

    metric = BLEU(tokenize=name)
    return metric.tokenizer, metric.tokenizer_signature
