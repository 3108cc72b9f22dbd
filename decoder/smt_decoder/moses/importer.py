"""Turn a Moses system's text files into a model folder."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings, as_strings, split_words, to_numpy
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.locking import locked
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.model.features import CLASSES
from smt_decoder.model.manifest import MAX_SOURCE_WORDS, Manifest, Part, fingerprints
from smt_decoder.model.publishing import new_model
from smt_decoder.model.replacing import require_replaceable
from smt_decoder.model.schema import SCHEMAS, UNKNOWN
from smt_decoder.model.weights import write_weights
from smt_decoder.model.writer import ROWS_PER_PART, write_part, write_table
from smt_decoder.moses.arpa import read_arpa
from smt_decoder.moses.ini import MosesSystem, read_moses_ini
from smt_decoder.moses.main_tables import main_table_of
from smt_decoder.moses.tables import read_generation_table, read_phrase_table
from smt_decoder.text.casing import preferred_forms
from smt_decoder.text.factors import factors_of


def import_moses(
    moses_ini: PathLike,
    model: PathLike,
    *,
    source_lang: str | None = None,
    target_lang: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> None:
    """Import a phrase-based or hierarchical Moses system.

    Its words are kept as they are, escapes included.

    Args:
        moses_ini: Names text phrase tables, ARPA files, and any reordering and generation tables.
        model: The folder to write. An imported model of the same languages is replaced.
        source_lang: With `target_lang`, makes the model take and give raw text. Without them
            it takes text that was prepared as for Moses.
        target_lang: See `source_lang`.
        encoding: Of the files that have no byte order mark; by default UTF-8.
        overwrite: Replace any model at `model`.
    """
    if (source_lang is None) != (target_lang is None):
        raise InputError("only one language was given. Give both for raw text, or neither")
    text = TextSettings(
        source_lang=source_lang,
        target_lang=target_lang,
        tokenized=source_lang is None,
        moses_escapes=True,
    )
    if not isinstance(ini := locate(moses_ini), Path):
        raise InputError(f"{ini} is not on this machine. Copy the Moses system here first")
    require_replaceable(model, "import", text, overwrite)
    try:
        _import(ini, read_moses_ini(ini, encoding), model, text)
    except _NoClassesError:
        _import(ini, read_moses_ini(ini, encoding, as_classes=False), model, text)


class _NoClassesError(Exception):
    """The target's second factor does not follow from the word."""


def _import(ini: Path, system: MosesSystem, model: PathLike, text: TextSettings) -> None:
    features = system.features
    if features.factors.reads_source and not text.tokenized:
        raise InputError(f"{ini} takes factors, which raw text lacks. Leave the languages out")
    with locked(model), new_model(model) as draft:
        arpas = zip(features.lm_tables, system.language_models, strict=True)
        tables = {
            name: write_table(draft, name, read_arpa(path, system.encoding)) for name, path in arpas
        }
        words = _Words(system)
        for number, mapping in enumerate(features.mappings):
            tables[mapping.table] = _write_blocks(draft, mapping.table, words.reading(number))
        for name, rows in (words.tables() | {"lexicon": SCHEMAS["lexicon"].empty_table()}).items():
            tables[name] = write_table(draft, name, rows)
        reordering = (table.path for table in system.reordering_tables.values())
        files = [ini, *system.tables, *reordering, *system.language_models]
        manifest = Manifest(
            text=text,
            search=system.search,
            features=features,
            optimizer="mert",
            longest_source_phrase=min(words.longest, MAX_SOURCE_WORDS),
            tables=tables,
            provenance={"imported_from": fingerprints(list(files))},
        )
        write_weights(draft, system.weights, "Imported from Moses")
        manifest.write(draft)
    log.info("Imported %d phrase pairs and %d n-grams", *manifest.pairs_and_ngrams)


def _write_blocks(draft: Location, table: str, blocks: Iterator[pa.Table]) -> list[Part]:
    parts: list[Part] = []
    pending: list[pa.Table] = []
    for rows in blocks:
        if sum(map(len, pending)) >= ROWS_PER_PART:
            parts.append(write_part(draft, table, len(parts), pa.concat_tables(pending)))
            log.info("Imported %d rows of %s so far", sum(part.rows for part in parts), table)
            pending = []
        pending.append(rows)
    return [*parts, write_part(draft, table, len(parts), pa.concat_tables(pending))]


class _Words:
    """Counts the words and tokens of a system's tables, while those are read."""

    def __init__(self, system: MosesSystem) -> None:
        self._system = system
        self._table = main_table_of(system.features)
        nothing = _counted(as_strings([]))
        self._counts = {name: [nothing] for name in ("source", "target", "tokens")}
        self._with_classes = as_strings([])
        self.longest = 1  # source phrase

    def reading(self, number: int) -> Iterator[pa.Table]:
        """Yield the blocks of one mapping's table."""
        system = self._system
        mapping = system.features.mappings[number]
        if mapping.generates:
            for rows in read_generation_table(system, number):
                self._count("target", rows, mapping.outputs)
                yield rows
            return
        for rows, written in read_phrase_table(system, number):
            self._count("source", rows, mapping.inputs)
            self._count("target", rows, mapping.outputs)
            if number == 0 and system.features.factors and system.features.factors.is_direct:
                self._counts["tokens"].append(_counted(written))
            if system.has_classes:
                tokens = self._table.without_labels(split_words(written).words)
                self._with_classes = pc.unique(pa.concat_arrays([self._with_classes, tokens]))
            spaces = pc.max(pc.count_substring(rows["source"], " ")).as_py()
            self.longest = max(self.longest, spaces + 1)
            yield rows

    def tables(self) -> dict[str, pa.Table]:
        features = self._system.features
        sides = ("source", "target")
        tables = {f"{side}_vocabulary": _vocabulary(self._counts[side]) for side in sides}
        if CLASSES in features.language_models:
            tables["word_classes"] = _word_classes(self._with_classes)
        if features.factors:
            tokens = _vocabulary(self._counts["tokens"])
            tables["target_tokens"] = pa.table({"token": tokens["word"], "count": tokens["count"]})
        return tables

    def _count(self, side: str, rows: pa.Table, factors: tuple[int, ...]) -> None:
        if 0 in factors:
            counts = _counted(as_strings(rows[side]))
            words = self._table.words_of(as_strings(counts["word"]))
            counts = counts.set_column(0, "word", words).drop_null()
            words = factors_of(as_strings(counts["word"]), len(factors))[factors.index(0)]
            self._counts[side].append(counts.set_column(0, "word", words))


def _counted(phrases: Strings) -> pa.Table:
    ids, distinct = split_words(phrases)
    return pa.table({"word": distinct, "count": np.bincount(ids.values)})


def _word_classes(factored: Strings) -> pa.Table:
    """Make the table of word classes from the target tokens, which are written word|class."""
    words, classes = pc.extract_regex(factored, r"^(?P<word>[^|]+)\|(?P<class>[^|]+)$").flatten()
    # An export gives a copied word no class, though the target language may have it too.
    is_copy = pc.equal(classes, UNKNOWN).fill_null(fill_value=False)
    is_kept = pc.invert(pc.and_(is_copy, pc.is_in(words, words.filter(pc.invert(is_copy)))))
    words = words.filter(is_kept)
    classes = classes.filter(is_kept)
    if words.null_count or len(pc.unique(words)) < len(words):
        raise _NoClassesError
    return pa.table({"word": words, "class": classes})


def _vocabulary(counted: list[pa.Table]) -> pa.Table:
    """Add up the words' counts into a vocabulary, and choose each word's preferred case.

    Moses's truecasing model is no part of moses.ini, so take the table's commonest spelling.
    """
    totals = pa.concat_tables(counted).group_by("word", use_threads=False)
    summed = totals.aggregate([("count", "sum")])
    words = as_strings(summed["word"])
    counts = to_numpy(summed["count_sum"])
    preferred = preferred_forms(words, counts, counts) == np.arange(len(words))
    return pa.table({"word": words, "count": counts, "preferred_case": preferred})
