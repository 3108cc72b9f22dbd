"""Open a model's tables for decoding: all of them through the cache, or only what a text needs."""

import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.jit import cache_folder
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings, as_strings, hash_texts
from smt_decoder.compiled.cache import open_cached
from smt_decoder.compiled.language_models import Vocabulary, compile_language_models
from smt_decoder.compiled.lattice_spans import phrase_prefixes
from smt_decoder.compiled.ngram_model import NgramModel
from smt_decoder.compiled.parts import Reader
from smt_decoder.compiled.phrase_table import PhraseTable
from smt_decoder.compiled.phrases import Target, compile_phrases, map_phrases, needed_columns
from smt_decoder.compiled.selection import select_ngrams, select_phrases, source_spans, usable_words
from smt_decoder.files.array_folder import ArrayWriter, map_array
from smt_decoder.model.features import WORDS
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.schema import UNKNOWN, lm_spelling
from smt_decoder.preprocessing.source import Source
from smt_decoder.text.signatures import signatures

# Names the compiled files in the cache. Raise it whenever the same model would compile to other
# arrays: a test holds the arrays of a stored model against it.
LAYOUT_VERSION = 1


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


def load_tables(model: ModelFolder, threads: int) -> Tables:
    """Map the whole model into memory, compiling it into the cache folder on first use."""
    readers = {table: model.readers(table) for table in ("phrases", *model.features.lm_tables)}
    build = partial(_compile, model, readers, model.manifest.rows("phrases"), threads)
    tables = open_cached(model, f"layout{LAYOUT_VERSION}", build, partial(_map, model))
    _report(*model.manifest.pairs_and_ngrams)
    return tables


def load_tables_for(model: ModelFolder, text: Source, threads: int) -> Tables:
    """Compile only the rows that a text can use.

    This leaves nothing on disk, as a mapped file outlives its name.
    """
    needed = source_spans(text, model, threads)
    select = partial(select_phrases, needed=needed, columns=needed_columns(model.features))
    with ThreadPoolExecutor(threads) as pool:
        phrases, words = zip(*pool.map(select, model.files("phrases")), strict=True)
        ngrams = {
            table: list(pool.map(partial(select_ngrams, usable=usable), model.files(table)))
            for table, usable in usable_words(model, text, list(words)).items()
        }
    selected = ngrams | {"phrases": list(phrases)}
    readers = {table: [rows.select for rows in parts] for table, parts in selected.items()}
    with tempfile.TemporaryDirectory(dir=cache_folder(), ignore_cleanup_errors=True) as folder:
        pairs = sum(map(len, phrases))
        _compile(model, readers, pairs, threads, Path(folder))
        _report(pairs, sum(len(r) for parts in ngrams.values() for r in parts))
        return _map(model, Path(folder))


def _compile(
    model: ModelFolder, readers: dict[str, list[Reader]], pairs: int, threads: int, folder: Path
) -> None:
    """Write the arrays into a folder. None depends on the weights or on the search settings."""
    units = model.features.lm_tables
    ngrams: list[Sequence[Reader]] = [readers[table] for table in units]
    lm, vocabularies = compile_language_models(ngrams, threads)
    words = pc.unique(as_strings(model.read_table("target_vocabulary")["word"]))
    lm_words = [
        vocabulary.numbers(lm_spelling(words) if unit == WORDS else model.classes_of(words))
        for vocabulary, unit in zip(vocabularies, units.values(), strict=True)
    ]
    with ArrayWriter(folder) as writer:
        writer.append(**lm._asdict(), first_words=np.array([entry.first for entry in vocabularies]))
        for table, vocabulary in zip(units, vocabularies, strict=True):
            writer.append(**{f"{table}_vocabulary": vocabulary.known.slots})
        target = Target(words, np.stack(lm_words), lm)
        compile_phrases(readers["phrases"], model.features, target, writer, threads)
        writer.append(prefixes=phrase_prefixes(readers["phrases"], pairs, threads))


def _map(model: ModelFolder, folder: Path) -> Tables:
    """Map the arrays that `_compile` wrote into memory."""
    mapped = partial(map_array, folder)
    first_words = mapped("first_words").tolist()
    vocabularies = [
        (Vocabulary(KeyIndex(mapped(f"{table}_vocabulary")), first), unit)
        for (table, unit), first in zip(model.features.lm_tables.items(), first_words, strict=True)
    ]
    phrases = map_phrases(folder, model.features)
    lm = NgramModel(*map(mapped, NgramModel._fields))
    return Tables(
        phrases, lm, vocabularies, model.manifest.longest_source_phrase, mapped("prefixes")
    )


def _report(pairs: int, ngrams: int) -> None:
    log.info("Loaded %s phrase pairs and %s n-grams", f"{pairs:,}", f"{ngrams:,}")
