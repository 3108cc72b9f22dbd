"""A glossary as the user names it, and its entries for two languages."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import compress
from typing import NamedTuple

import pyarrow as pa

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.config.arguments import checked
from smt_decoder.files.reading import Paths, find_files
from smt_decoder.files.remote.path import RemotePath
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.formats import read_pairs
from smt_decoder.model.additions import rows_of

_DO_NOT_TRANSLATE = re.compile(r"[\[(<]?(dnt|do[ _-]not[ _-]translate)[\])>]?", re.IGNORECASE)


@checked
@dataclass(frozen=True, eq=False)
class Glossary:
    """Source terms and their translations. Wherever one is taken, a path will do too.

    A term's translation may be "DNT" or "do not translate", which keeps it as it is.

    Args:
        terms: TSV, CSV, XLSX or TBX files; or a mapping from each term to one or more translations.
        soft: The translations compete with the model's own, instead of being required.
        columns: The files' source and target columns, by name or from 1, where that is in doubt.
        encoding: Of the files that have no byte order mark; by default UTF-8.
    """

    terms: Paths | Mapping[str, str | Sequence[str]]
    _: KW_ONLY
    soft: bool = False
    columns: Sequence[str] | None = None
    encoding: str | None = None


class Entries(NamedTuple):
    """A glossary's terms and translations, in parallel, with an entry for each translation."""

    sources: tuple[str, ...]
    targets: tuple[str, ...]
    soft: bool

    def translation(self, entry: int) -> tuple[str, bool]:
        """Return an entry's translation, and whether that is the term itself.

        If it is, not even a capital may change.
        """
        source, target = (" ".join(side[entry].split()) for side in (self.sources, self.targets))
        is_kept = source == target or bool(_DO_NOT_TRANSLATE.fullmatch(target))
        return source if is_kept else target, is_kept

    def updated(self, other: "Entries") -> "Entries":
        """Add entries, which replace those for the same terms."""
        replaced = set(map(str.casefold, other.sources))
        is_kept = [source.casefold() not in replaced for source in self.sources]
        return self._replace(
            sources=(*compress(self.sources, is_kept), *other.sources),
            targets=(*compress(self.targets, is_kept), *other.targets),
        )


GlossaryLike = Glossary | Entries | Paths | Mapping[str, str | Sequence[str]]


def with_published(published: pa.Table, given: Entries | None) -> Entries | None:
    """Put a model's own glossary, from its table, under the one that is given."""
    if not len(published):
        return given
    sides = (tuple(published[side].to_pylist()) for side in ("source", "target"))
    own = Entries(next(sides), next(sides), bool(published["is_soft"][0].as_py()))
    if given and given.soft != own.soft:
        mode = "soft" if own.soft else "hard"
        raise InputError(f"the model has a {mode} glossary of its own. Give yours in the same mode")
    return own.updated(given) if given else own


def as_published(entries: Entries) -> pa.Table:
    """Return the rows of a model's table `glossary`."""
    is_soft = [entries.soft] * len(entries.sources)
    return rows_of("glossary", source=entries.sources, target=entries.targets, is_soft=is_soft)


def named_files(terms: object) -> list[Location]:
    """Return the files of a glossary or a memory, which has none if it is given as data."""
    given = terms.terms if isinstance(terms, Glossary) else terms
    items = given if isinstance(given, list | tuple) else [given]
    paths = [item for item in items if isinstance(item, str | os.PathLike | RemotePath)]
    return find_files(paths) if paths else []


def read_entries(
    glossary: GlossaryLike | None,
    source_lang: str | None,
    target_lang: str | None,
    encoding: str | None = None,
) -> Entries | None:
    """Read a glossary, given in any accepted form, into its entries for two languages.

    Terms with no translation are left out, with a warning.
    """
    if glossary is None or isinstance(glossary, Entries):
        return glossary
    spec = glossary if isinstance(glossary, Glossary) else Glossary(glossary)
    sources: list[str] = []
    targets: list[str] = []
    if isinstance(spec.terms, Mapping):
        if spec.columns or spec.encoding:
            raise InputError("columns and an encoding have no effect on a mapping. Leave them out")
        for term, translations in spec.terms.items():
            targets += [translations] if isinstance(translations, str) else translations
            sources += [term] * (len(targets) - len(sources))
    else:
        choice = Choice(source_lang, target_lang, spec.columns, of_glossary=True)
        for path in find_files(spec.terms):
            for block_sources, block_targets in read_pairs(path, choice, spec.encoding or encoding):
                sources += block_sources
                targets += block_targets
    has_term = list(map(bool, map(str.strip, sources)))
    has_translation = list(map(bool, map(str.strip, targets)))
    is_whole = list(map(bool.__and__, has_term, has_translation))
    if not any(is_whole) and not isinstance(spec.terms, Mapping):
        raise InputError(f"{path} has no term with a translation. Check the languages and columns")
    if untranslated := sum(has_term) - sum(is_whole):
        log.warning("%d terms of the glossary have no translation, and are ignored", untranslated)
    return Entries(
        tuple(compress(sources, is_whole)), tuple(compress(targets, is_whole)), spec.soft
    )
