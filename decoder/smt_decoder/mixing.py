"""Mix the tables of several corpora by their closeness to a text (Foster and Kuhn 2007)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import as_strings, hash_texts, to_numpy
from smt_decoder.features.weights import stored_weights
from smt_decoder.files.locking import locked
from smt_decoder.files.storage import PathLike, is_inside, locate
from smt_decoder.model.features import WORDS, Features, lm_table
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.publishing import copy_tables, new_model, require_replaceable
from smt_decoder.model.vocabularies import merged_vocabulary
from smt_decoder.model.weights import write_weights
from smt_decoder.model.writer import write_part, write_table
from smt_decoder.preprocessing.chain import Preprocessor

_EM_ROUNDS = 100
# Even a distant corpus knows words that the others lack.
_LEAST_SHARE = 0.01
_ROWS_PER_PASS = 5_000_000


def mix_models(models: Sequence[PathLike], lines: Sequence[str], output: PathLike) -> list[float]:
    """Write one model whose phrase table is a weighted mean of theirs. Return their shares.

    The shares are those under which a mixture of the corpora's source words best predicts `lines`.
    The language models of words are all kept, with weights in the same proportions. The rest is
    that of the closest model.
    """
    folders = list(map(ModelFolder, models))
    _check(folders, output)
    shares = closeness(folders, lines)
    order = np.argsort(-shares, kind="stable")
    closest, *others = ranked = [folders[index] for index in order]
    features = closest.features
    added = {
        lm_table(len(features.language_models) + n): (model, next(_word_models(model)))
        for n, model in enumerate(others)
    }
    with locked(locate(output)), new_model(output) as draft:
        tables = {
            "phrases": [
                write_part(draft, "phrases", n, rows)
                for n, rows in enumerate(_mixed(ranked, shares[order]))
            ]
        }
        for name in ("source_vocabulary", "target_vocabulary"):
            tables[name] = write_table(draft, name, merged_vocabulary(ranked, name))
        kept = {
            name: (closest, name) for name in closest.manifest.tables if name not in tables
        } | added
        copied = {name: model.manifest.tables[table] for name, (model, table) in kept.items()}
        origins = {name: model.path / table for name, (model, table) in kept.items()}
        copy_tables(copied, origins, draft, may_link=False)
        domains = [
            {"share": share, "inputs": model.manifest.provenance.get("inputs")}
            for model, share in zip(folders, shares.tolist(), strict=True)
        ]
        replace(
            closest.manifest,
            features=replace(
                features, language_models=features.language_models + (WORDS,) * len(others)
            ),
            tables=tables | copied,
            longest_source_phrase=max(model.manifest.longest_source_phrase for model in folders),
            provenance=closest.manifest.provenance | {"domains": domains},
        ).write(draft)
        weights = stored_weights(closest)
        first = features.language_models.index(WORDS)
        (lm_weight,) = weights[f"LM{first}"]
        numbers = [
            first,
            *range(len(features.language_models), len(features.language_models) + len(others)),
        ]
        weights |= {
            f"LM{n}": [lm_weight * share]
            for n, share in zip(numbers, shares[order].tolist(), strict=True)
        }
        write_weights(draft, weights, "Mixed, not tuned")
    return shares.tolist()


def closeness(models: list[ModelFolder], lines: Sequence[str]) -> Array:
    """Estimate the weights of a mixture of the corpora's unigram models, by EM."""
    ids, words = Preprocessor(models[0], only_tokenizes=True).source(lines).typed
    lowered = hash_texts(pc.utf8_lower(words))
    probabilities = np.zeros((len(models), len(words)))
    for row, model in zip(probabilities, models, strict=True):
        vocabulary = model.read_table("source_vocabulary")
        index, numbers = index_keys(hash_texts(pc.utf8_lower(as_strings(vocabulary["word"]))))
        counts = np.bincount(numbers, to_numpy(vocabulary["count"]))
        row[:] = np.append(counts / max(counts.sum(), 1), 0)[index.find(lowered)]
    occurrences = np.bincount(ids.values, minlength=len(words)) * probabilities.any(axis=0)
    if not occurrences.any():
        raise InputError("no model knows a word of the text. Give text in their source language")
    shares = np.full(len(models), 1 / len(models))
    for _ in range(_EM_ROUNDS):
        joint = shares[:, None] * probabilities
        shares = (joint / np.maximum(joint.sum(axis=0), 1e-300) * occurrences).sum(axis=1)
        shares = np.maximum(shares / shares.sum(), _LEAST_SHARE)
    return shares / shares.sum()


def _mixed(models: list[ModelFolder], shares: Array) -> Iterator[pa.Table]:
    """Yield the mixed table, in as many passes over the tables as keep each part small."""
    passes = 1 + sum(model.manifest.rows("phrases") for model in models) // _ROWS_PER_PASS
    for number in range(passes):
        tables = []
        for model in models:
            parts = (read_part(file, "phrases") for file in model.files("phrases"))
            tables.append(
                pa.concat_tables(
                    rows.filter(hash_texts(as_strings(rows["source"])) % passes == number)
                    for rows in parts
                )
            )
        yield _weighted_means(tables, shares, models[0].features)


def _weighted_means(tables: list[pa.Table], shares: Array, features: Features) -> pa.Table:
    """Average the scores of each pair over the tables that have it.

    The phrase probabilities are averaged over all that have the source, so that p(target | source)
    still sums to 1. A pair keeps the links of the first table that has it.
    """
    rows = pa.concat_tables(tables)
    owners = np.repeat(np.arange(len(tables)), list(map(len, tables)))
    sources = index_keys(hash_texts(as_strings(rows["source"])))[1]
    targets = index_keys(hash_texts(as_strings(rows["target"])))[1]
    _, firsts, pairs = np.unique(
        sources.astype(np.int64) << 32 | targets, return_index=True, return_inverse=True
    )
    has_source = np.zeros((sources.max(initial=-1) + 1, len(tables)))
    has_source[sources, owners] = shares[owners]
    mixed = rows.take(firsts)
    for name in ("count", "source_count", "target_count"):  # which no longer explain the scores
        mixed = mixed.set_column(
            mixed.column_names.index(name), name, pa.nulls(len(mixed), pa.int64())
        )
    for name in (*features.phrase_scores, *dict(features.orientation_columns)):
        weights = shares[owners] * to_numpy(rows[name].is_valid())
        totals = np.bincount(pairs, weights)
        divisors = has_source.sum(axis=1)[sources[firsts]] if name.startswith("p_") else totals
        means = np.bincount(pairs, weights * to_numpy(rows[name].fill_null(0))) / np.maximum(
            divisors, 1e-9
        )
        mixed = mixed.set_column(
            mixed.column_names.index(name),
            name,
            pa.array(means.astype(np.float32), mask=totals == 0),
        )
    return mixed


def _word_models(model: ModelFolder) -> Iterator[str]:
    return (table for table, unit in model.features.lm_tables.items() if unit == WORDS)


def _check(models: list[ModelFolder], output: PathLike) -> None:
    if len(models) < 2:
        raise InputError("there is nothing to mix. Give a model for each of several corpora")
    first = models[0]
    for model in models:
        features = model.features
        if {"filtered_for", "domains"} & set(model.manifest.provenance):
            raise InputError(f"{model.path} is filtered, adapted or mixed. Give the trained model")
        if (
            features.is_hierarchical
            or features.factors
            or features.rewriting
            or WORDS not in features.language_models
        ):
            raise InputError(
                f"{model.path} has rules, factors or a rewritten source, which cannot be mixed. "
                "Train it with the default recipe, or use adapt"
            )
        alike = (
            (one.manifest.text, one.features.phrase_scores, one.features.reordering)
            for one in (first, model)
        )
        if next(alike) != next(alike):
            raise InputError(
                f"{model.path} has other languages or scores than {first.path}. "
                "Train it with the same flags"
            )
        if is_inside(locate(output), model.path):
            raise InputError(f"{output} is one of the models, or inside it. Name another folder")
    require_replaceable(locate(output))
