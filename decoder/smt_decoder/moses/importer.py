"""Turn a Moses system's text files into a model folder."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings, as_strings, split_words, to_numpy
from smt_decoder.files.locking import locked
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.model.manifest import MAX_SOURCE_WORDS, Manifest, Part, fingerprints
from smt_decoder.model.publishing import new_model
from smt_decoder.model.schema import SCHEMAS, UNKNOWN
from smt_decoder.model.weights import write_weights
from smt_decoder.model.writer import ROWS_PER_PART, write_part, write_table
from smt_decoder.moses.arpa import read_arpa
from smt_decoder.moses.ini import MosesSystem, read_moses_ini
from smt_decoder.moses.tables import read_phrase_table
from smt_decoder.settings import TextSettings
from smt_decoder.text.casing import preferred_forms


def import_moses(
    moses_ini: PathLike,
    model: PathLike,
    *,
    source_lang: str | None = None,
    target_lang: str | None = None,
    encoding: str | None = None,
) -> None:
    """Import a phrase-based Moses system. Its words are kept as they are, escapes included.

    Args:
        moses_ini: Names a text phrase table, ARPA files and any reordering tables.
        model: The folder to write. A model that is there is replaced.
        source_lang: With `target_lang`, makes the model take and give raw text. Without them
            it takes text that was prepared as for Moses.
        target_lang: See `source_lang`.
        encoding: Of those files that are not Unicode, such as "windows-1252".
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
    system = read_moses_ini(ini, encoding)
    with locked(model), new_model(model) as draft:
        arpas = zip(system.features.lm_tables, system.language_models, strict=True)
        tables = {name: write_table(draft, name, read_arpa(path, encoding)) for name, path in arpas}
        tables["phrases"], word_tables, longest = _import_phrases(system, draft)
        for name, rows in (word_tables | {"lexicon": SCHEMAS["lexicon"].empty_table()}).items():
            tables[name] = write_table(draft, name, rows)
        files = ini, system.phrase_table, *system.reordering_tables.values()
        manifest = Manifest(
            text=text,
            search=system.search,
            features=system.features,
            optimizer="mert",
            longest_source_phrase=min(longest, MAX_SOURCE_WORDS),
            tables=tables,
            provenance={"imported_from": fingerprints([*files, *system.language_models])},
        )
        write_weights(draft, system.weights, "Imported from Moses")
        manifest.write(draft)
    log.info("Imported %d phrase pairs and %d n-grams", *manifest.pairs_and_ngrams)


def _import_phrases(
    system: MosesSystem, draft: Location
) -> tuple[list[Part], dict[str, pa.Table], int]:
    """Write the phrases; also return the tables of words and the longest source phrase."""
    parts: list[Part] = []
    pending: list[pa.Table] = []
    words: dict[str, list[pa.Table]] = {"source": [], "target": []}
    longest = 1
    factored = as_strings([])
    for rows, written in read_phrase_table(system):
        if sum(map(len, pending)) >= ROWS_PER_PART:
            parts.append(write_part(draft, "phrases", len(parts), pa.concat_tables(pending)))
            log.info("Imported %d phrase pairs so far", sum(part.rows for part in parts))
            pending = []
        pending.append(rows)
        for side, counted in words.items():
            ids, distinct = split_words(rows[side])
            counted.append(pa.table({"word": distinct, "count": np.bincount(ids.values)}))
        if system.has_classes:
            factored = pc.unique(pa.concat_arrays([factored, split_words(written).words]))
        longest = max(longest, 1 + pc.max(pc.count_substring(rows["source"], " ")).as_py())
    parts.append(write_part(draft, "phrases", len(parts), pa.concat_tables(pending)))
    tables = {f"{side}_vocabulary": _vocabulary(counted) for side, counted in words.items()}
    if "word_classes" in system.features.tables:
        tables["word_classes"] = _word_classes(factored, system.phrase_table)
    return parts, tables, longest


def _word_classes(factored: Strings, path: Path) -> pa.Table:
    """Make the table of word classes from the target tokens, which are written word|class."""
    words, classes = pc.extract_regex(factored, r"^(?P<word>[^|]+)\|(?P<class>[^|]+)$").flatten()
    # An export gives a copied word no class, though the target language may have it too.
    is_copy = pc.equal(classes, UNKNOWN).fill_null(fill_value=False)
    is_kept = pc.invert(pc.and_(is_copy, pc.is_in(words, words.filter(pc.invert(is_copy)))))
    words = words.filter(is_kept)
    classes = classes.filter(is_kept)
    if words.null_count or len(pc.unique(words)) < len(words):
        raise InputError(
            f"{path}: a target word has no factor 1, or more than one, which is not supported. "
            "Use a factor that follows from the word, such as its class"
        )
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
