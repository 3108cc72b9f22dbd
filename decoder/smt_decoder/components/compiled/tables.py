"""Open a model's tables for decoding: all of them through the cache, or only what a text needs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings, to_numpy
from smt_decoder.components.compiled.added.counts import AddedCounts
from smt_decoder.components.compiled.added.stored_counts import (
    COUNT_COLUMNS,
    StoredCounts,
    compile_counts,
    map_counts,
)
from smt_decoder.components.compiled.cache import open_cached, short_lived_folder
from smt_decoder.components.compiled.factors.composing import Composer, composer_of
from smt_decoder.components.compiled.grammar import Grammar, compile_rules, map_rules
from smt_decoder.components.compiled.language_models import (
    Vocabulary,
    compile_language_models,
    map_language_models,
)
from smt_decoder.components.compiled.ngram_model import NgramModel
from smt_decoder.components.compiled.phrase_table import PhraseTable
from smt_decoder.components.compiled.phrases import (
    Target,
    compile_phrases,
    map_phrases,
    needed_columns,
)
from smt_decoder.components.compiled.quantizing import quantize_language_models
from smt_decoder.components.compiled.selection.rows import selected_rows
from smt_decoder.components.compiled.target_tokens import TargetTokens
from smt_decoder.components.compiled.target_words import TargetWords
from smt_decoder.config.combinations import require_usable
from smt_decoder.files.array_folder import map_array
from smt_decoder.model.features import CLASSES, WORDS, Features
from smt_decoder.model.folder import ModelFolder, Reader
from smt_decoder.model.schema import lm_spelling, schema_of
from smt_decoder.preprocessing.source import Source

# Names the compiled files in the cache. Raise it whenever the same model would compile to other
# arrays: a test holds the arrays of a stored model against it.
LAYOUT_VERSION = 2
NO_FAVOURS = np.zeros(0, np.bool_)
# By the name of a model's main table: what writes its arrays, and what maps them with any grammar.
_COMPILERS = {"phrases": compile_phrases, "rules": compile_rules}
_MAPPERS: dict[str, Callable[[Path, Features], tuple[PhraseTable, Grammar | None]]] = {
    "phrases": lambda folder, features: (map_phrases(folder, features), None),
    "rules": map_rules,
}


@dataclass(frozen=True)
class Tables:
    """A model's phrase table and language models, as the arrays that the search reads."""

    phrases: PhraseTable
    lm: NgramModel
    vocabularies: list[tuple[Vocabulary, str]]  # of each language model, with what it models
    longest_source_phrase: int
    prefixes: tuple[Array, ...]  # Bloom filters of the source phrases, for lattices
    words: TargetWords
    tokens: TargetTokens
    composer: Composer | None = None  # of a factored model's further paths
    grammar: Grammar | None = None  # of a hierarchical model
    added: AddedCounts | None = None  # of the pairs that came after training
    # [row]: whether it passes the table limit whatever it scores. It is empty if none does.
    favoured: Array = field(default_factory=lambda: NO_FAVOURS)

    def copied_words(self, words: Strings) -> Array:
        """Return [word, language model]: the number there of each word that is copied.

        As in Moses, a copied word has no class.
        """
        numbers = np.empty((len(words), len(self.vocabularies)), np.int32)
        for model, (vocabulary, unit) in enumerate(self.vocabularies):
            numbers[:, model] = (
                vocabulary.numbers(lm_spelling(words)) if unit == WORDS else vocabulary.unknown
            )
        return numbers

    def copied_tokens(self, source: Source) -> Array:
        """Return the same for each token of a source, with the factors that it brings."""
        ids, words = source.typed
        numbers = self.copied_words(words)[ids.values]
        if source.factored:
            copies = self.tokens.copies(source)
            for model, (vocabulary, unit) in enumerate(self.vocabularies):
                if unit != CLASSES:
                    numbers[:, model] = vocabulary.numbers(self.tokens.spelled_for(unit, copies))
        return numbers

    def with_tokens(self, tokens: Strings) -> tuple["Tables", Array]:
        """Number distinct target tokens. Also return the tables with any that they have lacked."""
        numbers = to_numpy(pc.index_in(tokens, self.tokens.numbered).fill_null(-1))
        if not len(new := tokens.filter(numbers < 0)):
            return self, numbers
        numbers[numbers < 0] = len(self.tokens.numbered) + np.arange(len(new))
        rows = self.phrases.rows
        lm_words = np.hstack([rows.lm_words, self.tokens.lm_numbers(self.vocabularies, new)])
        words = self.words.extended(self.tokens.words_of(new))
        rows = rows._replace(lm_words=lm_words)
        phrases = self.phrases._replace(rows=rows, target_words=words.words)
        return replace(self, phrases=phrases, words=words), numbers


def load_tables(model: ModelFolder, threads: int, quantize: bool = False) -> Tables:
    """Map the whole model into memory, compiling it into the cache folder on first use."""
    _require_usable(model, quantize)
    build = partial(_compile, model, _all_rows(model), threads, quantize)
    version = f"layout{LAYOUT_VERSION}" + "+quantized" * quantize
    tables = open_cached(model, version, build, partial(_map, model, quantize))
    _report(*model.manifest.pairs_and_ngrams)
    return _completed(model, tables, partial(cached_counts, model, threads))


def load_tables_for(
    model: ModelFolder, text: Source | None, threads: int, quantize: bool = False
) -> Tables:
    """Compile only the rows that a text can use, or else all, and leave nothing on disk."""
    _require_usable(model, quantize)
    readers = _all_rows(model)
    if text and len(text.lines) < model.filtered_lines:  # or else selecting would drop no row
        columns = needed_columns(model.features) + COUNT_COLUMNS * model.additions.has_counts
        readers = selected_rows(model, text, list(dict.fromkeys(columns)), threads)
    with short_lived_folder() as folder:
        _compile(model, readers, threads, quantize, folder)
        pairs, *ngrams = (sum(part.rows for part in parts) for parts in readers.values())
        _report(pairs, sum(ngrams))

        def stored_counts() -> StoredCounts:
            compile_counts(readers["phrases"], threads, folder)
            return map_counts(folder)

        return _completed(model, _map(model, quantize, folder), stored_counts)


def cached_counts(model: ModelFolder, threads: int) -> StoredCounts:
    """Map the counts of the whole phrase table into memory, compiling them on first use."""
    build = partial(compile_counts, model.readers("phrases"), threads)
    return open_cached(model, f"layout{LAYOUT_VERSION}+counts", build, map_counts)


def _require_usable(model: ModelFolder, quantize: bool) -> None:
    if quantize:
        require_usable("quantize", model.choices, model.path)


def _completed(model: ModelFolder, tables: Tables, counts: Callable[[], StoredCounts]) -> Tables:
    """Give the compiled tables a factored model's further paths, and any added pairs."""
    tables = replace(tables, composer=composer_of(model))
    if not model.additions.has_counts:
        return tables
    added = AddedCounts(model, tables, counts())
    added.add(model.additions.counted_pairs)
    return added.tables


def _all_rows(model: ModelFolder) -> dict[str, list[Reader]]:
    tables = model.features.main_table, *model.features.lm_tables
    return {table: model.readers(table) for table in tables}


def _compile(
    model: ModelFolder, readers: dict[str, list[Reader]], threads: int, quantize: bool, folder: Path
) -> None:
    """Write the arrays into a folder. None depends on the weights."""
    units = model.features.lm_tables
    compile_language_models([readers[table] for table in units], threads, folder)
    tokens = TargetTokens(model)
    vocabularies = list(zip(map_language_models(folder)[1], units.values(), strict=True))
    lm_words = tokens.lm_numbers(vocabularies, tokens.numbered)
    phrases = readers[model.features.main_table]
    if not model.features.factors.is_direct:  # its rows are only parts of options
        columns = needed_columns(model.features)
        phrases = [Reader.of(schema_of("phrases", columns).empty_table())]
    target = Target(tokens.numbered, tokens.words_of(tokens.numbered), lm_words)
    _COMPILERS[model.features.main_table](phrases, model.features, target, folder, threads)
    if quantize:
        quantize_language_models(folder)


def _map(model: ModelFolder, is_quantized: bool, folder: Path) -> Tables:
    """Map the arrays that `_compile` wrote into memory."""
    lm, vocabularies = map_language_models(folder, is_quantized)
    phrases, grammar = _MAPPERS[model.features.main_table](folder, model.features)
    return Tables(
        phrases,
        lm,
        list(zip(vocabularies, model.features.language_models, strict=True)),
        model.manifest.longest_source_phrase,
        (map_array(folder, "prefixes"),),
        TargetWords(phrases.target_words),
        TargetTokens(model),
        grammar=grammar,
    )


def _report(pairs: int, ngrams: int) -> None:
    log.info("Loaded %s phrase pairs and %s n-grams", f"{pairs:,}", f"{ngrams:,}")
