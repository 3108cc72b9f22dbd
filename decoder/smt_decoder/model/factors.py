"""The factors of a model's tokens, and the paths that translate them (Koehn and Hoang 2007)."""

import re
from dataclasses import dataclass

WORD = "word"
# Source order is learned over the factor of this name, where there is one.
TAG = "tag"
LEARNED_FACTORS = (WORD, "stem", "class")
FACTOR_NAME = r"(?!words$|classes$)[a-z]\w*"  # the two are other kinds of language model
MOST_FACTORS = 8


@dataclass(frozen=True)
class Mapping:
    """A table that gives some target factors.

    A phrase table takes source factors. A generation table takes other factors of a target token.
    """

    table: str
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    scores: tuple[str, ...]  # its columns

    @property
    def generates(self) -> bool:
        return self.table.startswith("generation")


@dataclass(frozen=True)
class DecodingPath:
    """Mappings that fill in a translation's factors one after another."""

    mappings: tuple[int, ...]
    # 0, or else it is taken only for so many words at most, which no earlier path has translated.
    back_off: int = 0


@dataclass(frozen=True, kw_only=True)
class Factoring:
    """The names of each side's factors. By default a token is just its word."""

    source: tuple[str, ...] = (WORD,)
    target: tuple[str, ...] = (WORD,)
    learns_source: bool = False  # the input is then plain text
    learns_target: bool = False  # and so are references
    mappings: tuple[Mapping, ...] = ()  # the first is the table `phrases`
    paths: tuple[DecodingPath, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.mappings)

    def given(self, side: str) -> tuple[str, ...]:
        """Return the factors that a side's text comes with. Learned ones do not count."""
        names = getattr(self, side)
        return names if len(names) > 1 and not getattr(self, f"learns_{side}") else ()

    @property
    def reads_source(self) -> bool:
        """Whether the input has to bring its factors."""
        return bool(self.given("source"))

    @property
    def is_direct(self) -> bool:
        """Whether the first path just looks words up in `phrases`, which gives whole tokens."""
        if not self:
            return True
        first = self.mappings[0]
        is_whole = first.inputs == (0,) and first.outputs == tuple(range(len(self.target)))
        return is_whole and self.paths[0].mappings == (0,)

    @property
    def composed_paths(self) -> tuple[DecodingPath, ...]:
        """The paths whose options are put together for each text."""
        return self.paths[1:] if self.is_direct else self.paths

    @property
    def tables(self) -> list[str]:
        """List the tables that are needed besides those of any model."""
        if not self:
            return []
        further = [mapping.table for mapping in self.mappings[1:]]
        return ["target_tokens", *further, *["source_stems"] * self.learns_source]

    def problem(self) -> str | None:
        """Say why no translation could be made with these mappings and paths, if so."""
        if self == Factoring():
            return None
        tables = [mapping.table for mapping in self.mappings]
        names = [*self.source, *self.target, *(c for m in self.mappings for c in m.scores)]
        sides = self.source, self.target
        if not (
            self.paths
            and tables[:1] == ["phrases"]
            and len(set(tables)) == len(tables)
            and all(re.fullmatch(r"(phrases|generation)\d+", table) for table in tables[1:])
            and all(re.fullmatch(FACTOR_NAME, name) for name in names)
            and all(1 <= len(side) <= MOST_FACTORS for side in sides)
            and all(side[0] == WORD and len(set(side)) == len(side) for side in sides)
            and (self.source == LEARNED_FACTORS or not self.learns_source)
        ):
            return "their names are wrong"
        return next(filter(None, map(self._problem_of, self.paths)), None)

    def _problem_of(self, path: DecodingPath) -> str | None:
        known = range(len(self.mappings))
        if not (path.mappings and set(path.mappings) <= set(known) and path.back_off >= 0):
            return "a path names a table that there is not"
        filled: set[int] = set()
        for mapping in (self.mappings[n] for n in path.mappings):
            available = filled if mapping.generates else set(range(len(self.source)))
            if not (mapping.inputs and mapping.outputs and set(mapping.inputs) <= available):
                return "a step takes factors that nothing before it gives"
            filled |= set(mapping.outputs)
        if filled != set(range(len(self.target))):
            return "a path does not give every target factor"
        return None
