"""Mix the tables of several corpora by their closeness to a text (Foster and Kuhn 2007)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, count
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import as_strings, hash_texts, to_numpy
from smt_decoder.components.features.registry import CONTEXT
from smt_decoder.components.features.weights import lm_scale, stored_weights
from smt_decoder.files.locking import locked
from smt_decoder.files.storage import Location, PathLike, is_inside, locate
from smt_decoder.model.features import CONTEXT_TABLES, WORDS, Features, lm_table
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.left_out import report_left_out
from smt_decoder.model.publishing import copy_tables, new_model
from smt_decoder.model.replacing import require_replaceable
from smt_decoder.model.schema import PHRASE_SCORES
from smt_decoder.model.shared_text import shared_text
from smt_decoder.model.vocabularies import merged_vocabulary
from smt_decoder.model.weights import write_weights
from smt_decoder.model.writer import write_part, write_table
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.text.negation import shared_polarity

_EM_ROUNDS = 100
# Even a distant corpus knows words that the others lack.
_LEAST_SHARE = 0.01
_ROWS_PER_PASS = 5_000_000
# By the side that is given.
_PROBABILITIES = {
    "source": ("p_target_given_source", "smoothed_target_given_source"),
    "target": ("p_source_given_target", "smoothed_source_given_target"),
}


def mix_models(
    models: Sequence[PathLike], lines: Sequence[str], output: PathLike, *, overwrite: bool = False
) -> list[float]:
    """Write one model whose phrase table is a weighted mean of theirs. Return their shares.

    The shares are those under which a mixture of the corpora's source words best predicts `lines`.
    The language models of words are all kept, with weights in the same proportions. The rest is
    that of the closest model. `overwrite` replaces even an unrelated model at `output`.
    """
    folders = list(map(ModelFolder, models))
    if len(folders) < 2:
        raise InputError("there is nothing to mix. Give a model for each of several corpora")
    place = locate(output)
    if any(is_inside(place, model.path) for model in folders):
        raise InputError(f"{output} is one of the models, or inside it. Name another folder")
    require_mixable(folders)
    require_replaceable(place, "mix", folders[0].manifest.text, overwrite)
    shares = closeness(folders, lines)
    with locked(place), new_model(output) as draft:
        write_mixture(folders, shares, draft)
    if len({model.manifest.search for model in folders}) > 1:
        closest = folders[shares.argmax()].path
        log.warning("The models' search settings differ. The new one has those of %s", closest)
    return shares.tolist()


def write_mixture(models: list[ModelFolder], shares: Array, folder: Location) -> None:
    """Write the mixed model into an empty folder.

    Each feature of context comes from the closest model that has it.
    """
    order = np.argsort(-shares, kind="stable")
    closest, *others = ranked = [models[index] for index in order]
    features = closest.features
    parts = enumerate(_mixed(ranked, shares[order]))
    tables = {"phrases": [write_part(folder, "phrases", n, rows) for n, rows in parts]}
    for name in ("source_vocabulary", "target_vocabulary"):
        tables[name] = write_table(folder, name, merged_vocabulary(ranked, name))
    kept = {name: (closest, name) for name in closest.manifest.tables if name not in tables}
    added_lms = [(model, lm_table(number)) for model in others for number in _word_models(model)]
    kept |= {lm_table(n): lm for n, lm in enumerate(added_lms, len(features.language_models))}
    owners = _context_owners(ranked)
    for name, owner in owners.items():
        kept |= {table: (ranked[owner], table) for table in CONTEXT_TABLES[name]}
    copied = {name: model.manifest.tables[table] for name, (model, table) in kept.items()}
    origins = {name: model.path / table for name, (model, table) in kept.items()}
    copy_tables(copied, origins, folder, may_link=False)
    units = features.language_models + (WORDS,) * len(added_lms)
    manifest = replace(
        closest.manifest,
        text=shared_text(ranked),
        polarity=shared_polarity([model.manifest.polarity for model in ranked]),
        features=replace(features, language_models=units, context=tuple(owners)),
        tables=tables | copied,
        longest_source_phrase=max(model.manifest.longest_source_phrase for model in models),
        provenance=closest.manifest.provenance | _provenance(models, shares),
    )
    manifest.write(folder)
    write_weights(folder, _mixed_weights(ranked, shares[order]), "Mixed, not tuned")
    for model in others:
        report_left_out(model, manifest)


def _context_owners(ranked: list[ModelFolder]) -> dict[str, int]:
    """Map each feature of context to the first of the models that has it."""
    owners: dict[str, int] = {}
    for rank, model in enumerate(ranked):
        for name in model.features.context:
            owners.setdefault(name, rank)
    return owners


def _provenance(models: list[ModelFolder], shares: Array) -> dict[str, Any]:
    """Record each corpus with its share, and keep the warnings about all of them."""
    records = [model.manifest.provenance for model in models]
    return {
        "domains": [
            {"share": share, "inputs": record.get("inputs")}
            for record, share in zip(records, shares.tolist(), strict=True)
        ],
        "warnings": [finding for record in records for finding in record.get("warnings", [])],
    }


def _mixed_weights(ranked: list[ModelFolder], shares: Array) -> dict[str, Sequence[float]]:
    """Return the closest model's weights, with weights for what the others add.

    The weight of its language models of words is divided among all models, by their shares. A
    feature of context from a farther model counts by that model's share, too.
    """
    stored = list(map(stored_weights, ranked))
    weights: dict[str, Sequence[float]] = dict(stored[0])
    by_model = [
        np.array([own[f"LM{number}"][0] for number in _word_models(model)])
        for model, own in zip(ranked, stored, strict=True)
    ]
    proportions = [
        row / row.sum() if row.sum() else np.ones(len(row)) / len(row) for row in by_model
    ]
    divided = np.concatenate([share * row for share, row in zip(shares, proportions, strict=True)])
    numbers = chain(_word_models(ranked[0]), count(len(ranked[0].features.language_models)))
    for number, weight in zip(numbers, (by_model[0].sum() * divided).tolist(), strict=False):
        weights[f"LM{number}"] = [weight]
    for context, owner in _context_owners(ranked).items():
        if owner:
            name = CONTEXT[context].name
            scale = float(shares[owner]) * lm_scale(stored[0]) / (lm_scale(stored[owner]) or 1)
            weights[name] = [scale * weight for weight in stored[owner][name]]
    return weights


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
    sides = [{side: _phrases_of(model, side) for side in _PROBABILITIES} for model in models]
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
        yield _weighted_means(tables, sides, shares, models[0].features)


def _phrases_of(model: ModelFolder, side: str) -> KeyIndex:
    """Index the hashes of a table's source phrases, or of its target phrases."""
    hashes = [hash_texts(as_strings(part.read([side])[side])) for part in model.readers("phrases")]
    return index_keys(np.concatenate(hashes))[0]


def _weighted_means(
    tables: list[pa.Table], sides: list[dict[str, KeyIndex]], shares: Array, features: Features
) -> pa.Table:
    """Average the scores of each pair over the tables that have it.

    A phrase probability is averaged over all tables that have its given side, as `sides` tells, so
    that it still sums to 1. A pair keeps the links of the first table that has it.
    """
    rows = pa.concat_tables(tables)
    owners = np.repeat(np.arange(len(tables)), list(map(len, tables)))
    hashes = {side: hash_texts(as_strings(rows[side])) for side in _PROBABILITIES}
    sources = index_keys(hashes["source"])[1]
    targets = index_keys(hashes["target"])[1]
    _, firsts, pairs = np.unique(
        sources.astype(np.int64) << 32 | targets, return_index=True, return_inverse=True
    )
    mixed = rows.take(firsts)
    for name in ("count", "source_count", "target_count"):  # which no longer explain the scores
        mixed = mixed.set_column(
            mixed.column_names.index(name), name, pa.nulls(len(mixed), pa.int64())
        )
    divisors: dict[str, Array] = {}
    for side, names in _PROBABILITIES.items():
        given = hashes[side][firsts]
        has_given = np.array([phrases[side].find(given) >= 0 for phrases in sides])
        divisors |= dict.fromkeys(names, shares @ has_given)
    scores = {*PHRASE_SCORES, *features.phrase_scores, *dict(features.orientation_columns)}
    for name in scores:
        weights = shares[owners] * to_numpy(rows[name].is_valid())
        pair_shares = np.bincount(pairs, weights)
        sums = np.bincount(pairs, weights * to_numpy(rows[name].fill_null(0)))
        means = sums / np.maximum(divisors.get(name, pair_shares), 1e-9)
        column = pa.array(means.astype(np.float32), mask=pair_shares == 0)
        mixed = mixed.set_column(mixed.column_names.index(name), name, column)
    return mixed


def _word_models(model: ModelFolder) -> list[int]:
    """List the numbers of a model's language models of words."""
    return [number for number, unit in enumerate(model.features.language_models) if unit == WORDS]


def require_mixable(models: list[ModelFolder]) -> None:
    """Refuse any model that is no plain phrase-based one, or is unlike the first."""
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
        same_scores = features.phrase_scores == first.features.phrase_scores
        same_reordering = features.reordering == first.features.reordering
        same_text = model.manifest.text.unlearned == first.manifest.text.unlearned
        if not (same_text and same_scores and same_reordering):
            raise InputError(
                f"{model.path} has other languages, text rules or scores than {first.path}. "
                "Train it with the same flags"
            )
    shared_text(models)
