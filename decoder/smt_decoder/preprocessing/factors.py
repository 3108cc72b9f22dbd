"""The steps that give a source its factors: from the input, or from a table of stems."""

from dataclasses import dataclass, replace

from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences
from smt_decoder.preprocessing.learned.stems import Stemmer
from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.factors import factors_of, has_factors, lacks_factors


@dataclass(frozen=True)
class FactorReading(Step):
    """Leaves just the words for the later steps. Unless it `is_strict`, a token may be a word."""

    names: tuple[str, ...]
    is_strict: bool

    def apply(self, source: Source) -> Source:
        ids, tokens = source.typed
        if self.is_strict:
            require_factors(source.typed, self.names)
        words = Sentences(ids, factors_of(tokens, len(self.names))[0])
        return replace(source, typed=words, truecased=words, factored=source.typed)


@dataclass(frozen=True)
class Stemming(Step):
    """Gives learned factors to each form of the source that a search may read."""

    stemmer: Stemmer

    def apply(self, source: Source) -> Source:
        ids, words = source.truecased
        return replace(
            source,
            factored=Sentences(ids, self.stemmer.source_tokens(words)),
            rewritten=source.rewritten and self.apply(source.rewritten),
            lattice=source.lattice and self.apply(source.lattice),
        )


def require_factors(text: Sentences, names: tuple[str, ...]) -> None:
    """Refuse a text unless each of its tokens has the named factors."""
    ids, tokens = text
    is_good = has_factors(tokens, len(names))[ids.values]
    if not is_good.all():
        position = is_good.argmin()
        line = Sentences(ids.take(ids.row_of_each_value()[[position]]), tokens).lines()[0].as_py()
        problem = lacks_factors(tokens[ids.values[position]].as_py(), names)
        raise InputError(f"in the line that starts {line[:40]!r}, {problem}")
