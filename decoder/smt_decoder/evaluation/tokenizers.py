"""Choose the sacrebleu tokeniser that finds the words which the metrics count."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain

import regex

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import parse_code
from smt_decoder.base.likely_codes import completed
from smt_decoder.base.progress import log

# Scripts with no spaces between words, for which sacrebleu has no offline tokeniser.
_OTHERS = ("Thai", "Laoo", "Khmr", "Mymr", "Tibt", "Lana", "Tale", "Talu", "Java", "Bali")
_BY_SCRIPT = {
    **dict.fromkeys(["Hans", "Hant", "Hani", "Hanb"], "zh"),
    **dict.fromkeys(["Jpan", "Hira", "Kana", "Hrkt"], "ja-mecab"),
    **dict.fromkeys(_OTHERS, "char"),
}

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
        lang: The text's language, if that was given.
    """

    name: str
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
    script = completed(parse_code(target_lang)).script if target_lang else None
    name = _BY_SCRIPT.get(script or "") or _unspaced_tokenizer(references) or SPACED.name
    if name == "ja-mecab":
        try:
            _load(name)
        except (RuntimeError, ImportError):
            problem = "scoring Japanese needs MeCab. Run: pip install 'spark-smt[ja]'"
            raise InputError(problem) from None
    if name != SPACED.name and script not in _BY_SCRIPT:
        log.info(
            "The references are in a script with no spaces between words, so they are scored with "
            "the tokeniser %s",
            name,
        )
    return Tokenizer(name, target_lang)


def _unspaced_tokenizer(references: Sequence[Sequence[str]]) -> str | None:
    """Name the tokeniser for a text whose unspaced letters outnumber its other words."""
    text = "\n".join(filter(None, chain.from_iterable(references)))
    han, kana, others = (
        len("".join(regex.findall(f"[{letters}]+", text)))
        for letters in (r"\p{Han}", _KANA, _OTHER_LETTERS)
    )
    unspaced = han + kana + others
    if not unspaced or unspaced <= len(regex.findall(rf"[^\W\d{UNSPACED_SCRIPTS}]+", text)):
        return None
    if others > han + kana:
        return "char"
    return "ja-mecab" if kana > _LEAST_KANA_SHARE * (han + kana) else "zh"


@cache
def _load(name: str) -> tuple[Callable[[str], str], str]:
    """Return one of sacrebleu's tokenisers, and its signature."""
    from sacrebleu import BLEU

    metric = BLEU(tokenize=name)
    return metric.tokenizer, metric.tokenizer_signature
