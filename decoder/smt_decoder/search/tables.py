"""Open a model's tables for decoding: all of them through the cache, or only what a text needs."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from smt_decoder.jit import cache_folder, source_digest
from smt_decoder.model.cache import open_cached
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.selection import select_ngrams, select_phrases, source_spans, usable_words
from smt_decoder.progress import log
from smt_decoder.search.compiling import PHRASE_COLUMNS, Parts, compile_tables, map_tables
from smt_decoder.search.lm import LanguageModel
from smt_decoder.search.phrases import PhraseTable
from smt_decoder.strings import as_strings
from smt_decoder.text.codec import Source


class Tables(NamedTuple):
    phrases: PhraseTable
    lm: LanguageModel
    longest_source_phrase: int


def load_tables(model: ModelFolder, threads: int) -> Tables:
    phrases, ngrams = (
        [partial(read_part, file, table) for file in model.files(table)]
        for table in ("phrases", "lm")
    )
    build = partial(_compile, model, phrases, ngrams, threads)
    tables = open_cached(model, source_digest(compile_tables.__module__), build, map_tables)
    _report(model.manifest.rows("phrases"), model.manifest.rows("lm"))
    return Tables(*tables, model.manifest.longest_source_phrase)


def load_tables_for(model: ModelFolder, text: Source, threads: int) -> Tables:
    """This leaves nothing on disk: a mapped file outlives its name."""
    longest = model.manifest.longest_source_phrase
    select = partial(select_phrases, needed=source_spans(text, longest), columns=PHRASE_COLUMNS)
    with ThreadPoolExecutor(threads) as pool:
        phrases, words = zip(*pool.map(select, model.files("phrases")), strict=True)
        usable = usable_words(text, list(words))
        ngrams = list(pool.map(partial(select_ngrams, usable=usable), model.files("lm")))
    with tempfile.TemporaryDirectory(dir=cache_folder(), ignore_cleanup_errors=True) as folder:
        readers = [rows.select for rows in phrases], [rows.select for rows in ngrams]
        _compile(model, *readers, threads, Path(folder))
        _report(sum(map(len, phrases)), sum(map(len, ngrams)))
        return Tables(*map_tables(Path(folder)), longest)


def _compile(model: ModelFolder, phrases: Parts, ngrams: Parts, threads: int, folder: Path) -> None:
    words = as_strings(model.read_table("target_vocabulary")["word"])
    compile_tables(phrases, ngrams, words, folder, threads)


def _report(pairs: int, ngrams: int) -> None:
    log.info("Loaded %s phrase pairs and %s n-grams", f"{pairs:,}", f"{ngrams:,}")
