"""Load a model's tables for decoding: all of them, or only what a text needs."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pyarrow as pa

from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.selection import select_ngrams, select_phrases, source_spans, usable_words
from smt_decoder.progress import log
from smt_decoder.search.lm import LanguageModel, build_language_model
from smt_decoder.search.phrases import COLUMNS, PhraseTable, build_phrase_table
from smt_decoder.text.codec import Source


class Tables(NamedTuple):
    phrases: PhraseTable
    lm: LanguageModel
    longest_source_phrase: int


def load_tables(model: ModelFolder, only_for: Source | None, threads: int) -> Tables:
    longest = model.manifest.longest_source_phrase
    phrase_files, lm_files = model.files("phrases"), model.files("lm")
    with ThreadPoolExecutor(threads) as pool:
        if only_for is None:
            phrases = list(pool.map(lambda file: read_part(file, "phrases", COLUMNS), phrase_files))
            ngrams = list(pool.map(lambda file: read_part(file, "lm"), lm_files))
        else:
            spans = source_spans(only_for, longest)
            selected = list(pool.map(lambda f: select_phrases(f, spans, COLUMNS), phrase_files))
            phrases = [rows for rows, _ in selected]
            usable = usable_words(only_for, [words for _, words in selected])
            ngrams = list(pool.map(lambda file: select_ngrams(file, usable), lm_files))
    phrase_rows, lm_rows = pa.concat_tables(phrases), pa.concat_tables(ngrams)
    lm = build_language_model(lm_rows)
    tables = Tables(build_phrase_table(phrase_rows, lm), lm, longest)
    log.info("Loaded %s phrase pairs and %s n-grams", f"{len(phrase_rows):,}", f"{len(lm_rows):,}")
    return tables
