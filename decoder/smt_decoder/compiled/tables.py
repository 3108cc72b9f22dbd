"""Open a model's tables for decoding: all of them through the cache, or only what a text needs."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings, as_strings, hash_texts
from smt_decoder.compiled.cache import open_cached, short_lived_folder
from smt_decoder.compiled.language_models import (
    Vocabulary,
    compile_language_models,
    map_language_models,
)
from smt_decoder.compiled.lattice_spans import phrase_prefixes
from smt_decoder.compiled.ngram_model import NgramModel
from smt_decoder.compiled.phrase_table import PhraseTable
from smt_decoder.compiled.phrases import Target, compile_phrases, map_phrases, needed_columns
from smt_decoder.compiled.quantizing import quantize_language_models
from smt_decoder.compiled.selection.rows import selected_rows
from smt_decoder.files.array_folder import ArrayWriter, map_array
from smt_decoder.model.features import WORDS
from smt_decoder.model.folder import ModelFolder, Reader
from smt_decoder.model.schema import UNKNOWN, lm_spelling
from smt_decoder.preprocessing.source import Source
from smt_decoder.text.signatures import signatures

# Names the compiled files in the cache. Raise it whenever the same model would compile to other
# arrays: a test holds the arrays of a stored model against it.
LAYOUT_VERSION = 2


@dataclass(frozen=True)
class Tables:
    """A model's phrase table and language models, as the arrays that the search reads."""

    phrases: PhraseTable
    lm: NgramModel
    vocabularies: list[tuple[Vocabulary, str]]  # of each language model, with what it models
    longest_source_phrase: int
    prefixes: Array  # of the source phrases, for lattices

    @cached_property
    def target_index(self) -> KeyIndex:
        """Return an index from the hash of a target word to its number."""
        return index_keys(hash_texts(self.phrases.target_words))[0]

    @cached_property
    def folded_words(self) -> Array:
        """Return the hash of each target word in lower case."""
        return hash_texts(pc.utf8_lower(self.phrases.target_words))

    @cached_property
    def word_signatures(self) -> Array:
        """The signature of each target word."""
        return signatures(self.phrases.target_words)

    def copied_words(self, words: Strings) -> Array:
        """Return [word, language model]: the number there of each word that is copied.

        As in Moses, a copied word has no class.
        """
        unknown = as_strings([UNKNOWN] * len(words))
        return np.column_stack(
            [
                vocabulary.numbers(lm_spelling(words) if unit == WORDS else unknown)
                for vocabulary, unit in self.vocabularies
            ]
        )


def load_tables(model: ModelFolder, threads: int, quantize: bool = False) -> Tables:
    """Map the whole model into memory, compiling it into the cache folder on first use."""
    build = partial(_compile, model, _all_rows(model), threads, quantize)
    version = f"layout{LAYOUT_VERSION}" + "+quantized" * quantize
    tables = open_cached(model, version, build, partial(_map, model, quantize))
    _report(*model.manifest.pairs_and_ngrams)
    return tables


def load_tables_for(
    model: ModelFolder, text: Source | None, threads: int, quantize: bool = False
) -> Tables:
    """Compile only the rows that a text can use, or else all, and leave nothing on disk."""
    readers = _all_rows(model)
    if text:
        readers = selected_rows(model, text, needed_columns(model.features), threads)
    with short_lived_folder() as folder:
        _compile(model, readers, threads, quantize, folder)
        pairs, *ngrams = (sum(part.rows for part in parts) for parts in readers.values())
        _report(pairs, sum(ngrams))
        return _map(model, quantize, folder)


def _all_rows(model: ModelFolder) -> dict[str, list[Reader]]:
    return {table: model.readers(table) for table in ("phrases", *model.features.lm_tables)}


def _compile(
    model: ModelFolder, readers: dict[str, list[Reader]], threads: int, quantize: bool, folder: Path
) -> None:
    """Write the arrays into a folder. None depends on the weights."""
    units = model.features.lm_tables
    compile_language_models([readers[table] for table in units], threads, folder)
    words = pc.unique(as_strings(model.read_table("target_vocabulary")["word"]))
    lm_words = [
        vocabulary.numbers(lm_spelling(words) if unit == WORDS else model.classes_of(words))
        for vocabulary, unit in zip(map_language_models(folder)[1], units.values(), strict=True)
    ]
    if quantize:
        quantize_language_models(folder)
    with ArrayWriter(folder) as writer:
        target = Target(words, np.stack(lm_words))
        compile_phrases(readers["phrases"], model.features, target, writer, threads)
        writer.append(prefixes=phrase_prefixes(readers["phrases"], threads))


def _map(model: ModelFolder, is_quantized: bool, folder: Path) -> Tables:
    """Map the arrays that `_compile` wrote into memory."""
    lm, vocabularies = map_language_models(folder, is_quantized)
    return Tables(
        map_phrases(folder, model.features),
        lm,
        list(zip(vocabularies, model.features.language_models, strict=True)),
        model.manifest.longest_source_phrase,
        map_array(folder, "prefixes"),
    )


def _report(pairs: int, ngrams: int) -> None:
    log.info("Loaded %s phrase pairs and %s n-grams", f"{pairs:,}", f"{ngrams:,}")
