"""Add an in-domain model's phrases and language models to a general model.

The result is an ordinary model. A row of its phrase table comes from one of the two, and has that
one's scores alone, so each table has weights of its own (as Moses's alternative paths have).
"""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from smt_decoder.base.errors import InputError
from smt_decoder.components.features.registry import phrase_features
from smt_decoder.components.features.weights import stored_weights
from smt_decoder.files.storage import Location
from smt_decoder.model.features import WORDS, Features, lm_table
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.left_out import report_left_out
from smt_decoder.model.manifest import Part
from smt_decoder.model.publishing import copy_tables
from smt_decoder.model.shared_text import shared_text
from smt_decoder.model.vocabularies import merged_vocabulary
from smt_decoder.model.weights import write_weights
from smt_decoder.model.writer import write_part, write_table
from smt_decoder.text.negation import shared_polarity
from spark_smt.rewriting.known_words import joined_words, single_words

# Until it is tuned, the in-domain language model takes this share of the general one's weight.
_LM_SHARE = 0.3
# A language model's files, and the folder that they are in.
LanguageModel = tuple[list[Part], Location]


def language_models(model: ModelFolder) -> list[LanguageModel]:
    """List a model's language models of words. Its classes would mean nothing to another model."""
    names = (table for table, unit in model.features.lm_tables.items() if unit == WORDS)
    return [(model.manifest.tables[name], model.path / name) for name in names]


def write_adapted(
    general: ModelFolder, domain: ModelFolder | None, lms: list[LanguageModel], draft: Location
) -> None:
    """Write the general model into `draft`, with the phrases of `domain` and with `lms` added."""
    general_features = general.features
    manifest = general.manifest
    new_lms = {lm_table(len(general_features.language_models) + n): lm for n, lm in enumerate(lms)}
    tables = manifest.tables | {name: parts for name, (parts, _) in new_lms.items()}
    origins = {
        name: new_lms[name][1] if name in new_lms else general.path / name for name in tables
    }
    notes: dict[str, object] = {"language_models": list(new_lms)}
    columns = {}
    added_scores = []
    merged = {}
    if domain:
        earlier_domains = [
            name for name in general_features.phrase_scores if re.fullmatch("domain[0-9]+", name)
        ]
        marker = f"domain{1 + len(earlier_domains)}"
        columns = {f"{marker}_{name}": name for name in domain.features.phrase_scores}
        added_scores = [*columns, marker]
        merged = {
            general_features.main_table: _write_phrases(general, domain, columns, marker, draft)
        }
        for name in ("source_vocabulary", "target_vocabulary"):
            merged[name] = write_table(draft, name, merged_vocabulary([general, domain], name))
        if "known_words" in tables:
            added = [single_words(file) for file in domain.files(general_features.main_table)]
            merged["known_words"] = write_table(
                draft, "known_words", joined_words([general.read_table("known_words"), *added])
            )
        notes |= {key: domain.manifest.provenance.get(key) for key in ("inputs", "pairs")}
    copy_tables(
        {name: tables[name] for name in tables.keys() - merged}, origins, draft, may_link=False
    )
    features = replace(
        general_features,
        phrase_scores=(*general_features.phrase_scores, *added_scores),
        language_models=general_features.language_models + (WORDS,) * len(lms),
    )
    domains = [*manifest.provenance.get("domains", []), notes]
    models = [model.manifest for model in (general, domain) if model]
    warnings = [finding for model in models for finding in model.provenance.get("warnings", [])]
    adapted = replace(
        manifest,
        text=shared_text([general, domain or general]),
        polarity=shared_polarity([model.polarity for model in models]),
        features=features,
        tables=tables | merged,
        longest_source_phrase=max(model.longest_source_phrase for model in models),
        provenance=manifest.provenance | {"domains": domains, "warnings": warnings},
    )
    adapted.write(draft)
    if domain:
        report_left_out(domain, adapted)
    write_weights(draft, _weights(general, features, columns, len(lms)), "Adapted, not tuned")


def require_adaptable(general: ModelFolder, domain: ModelFolder) -> None:
    """Refuse a filtered model, and two models whose languages or tokenising differ."""
    if "filtered_for" in general.manifest.provenance | domain.manifest.provenance:
        raise InputError("a filtered model cannot be adapted. Adapt the full one, then filter")
    text = general.manifest.text
    if text.unlearned != replace(domain.manifest.text.unlearned, rules=text.rules):
        raise InputError(
            f"{domain.path} has other languages or another tokenising than {general.path}. "
            "Train it with the same flags"
        )
    if general.features.is_hierarchical != domain.features.is_hierarchical:
        raise InputError(f"{domain.path} has another grammar. Train it with the same --grammar")
    if _splits_and_order(general) != _splits_and_order(domain):
        raise InputError(
            f"{general.path} and {domain.path} split or order their words differently. "
            "Give adapt the in-domain text instead"
        )
    if text.rules != domain.manifest.text.rules:
        raise InputError(
            f"{domain.path} has other text rules than {general.path}, so their tokens differ. "
            f"Train it with --text-rules {text.rules}, or give adapt the in-domain text instead"
        )
    shared_text([general, domain])


def _splits_and_order(model: ModelFolder) -> list[list[Part] | None]:
    names = "source_morphs", "target_morphs", "order_rules", "bracketing"
    return list(map(model.manifest.tables.get, names))


def _write_phrases(
    general: ModelFolder, domain: ModelFolder, columns: dict[str, str], marker: str, draft: Location
) -> list[Part]:
    """Write the rows of both phrase tables, each with nulls in the other's columns.

    A null score counts as 1. The marker is stored as e, whose logarithm is 1.
    """
    parts: list[Part] = []
    table = general.features.main_table
    for file in general.files(table):
        rows = read_part(file, table)
        for name in (*columns, marker):
            rows = rows.append_column(name, pa.nulls(len(rows), pa.float32()))
        parts.append(write_part(draft, table, len(parts), rows))
    shared = {"label", "source", "target", "alignment", *dict(general.features.orientation_columns)}
    for file in domain.files(table):
        domain_rows = read_part(file, table)
        values = {name: domain_rows[name] for name in shared & set(domain_rows.column_names)}
        values |= {name: domain_rows[old] for name, old in columns.items()}
        values[marker] = np.full(len(domain_rows), np.e, np.float32)
        filled = {
            field.name: values.get(field.name, pa.nulls(len(domain_rows), field.type))
            for field in rows.schema
        }
        parts.append(write_part(draft, table, len(parts), pa.table(filled)))
    return parts


def _weights(
    general: ModelFolder, features: Features, columns: dict[str, str], lm_count: int
) -> dict[str, tuple[float, ...]]:
    """Start the in-domain scores with the weights of the same scores of the general table."""
    old = general.features
    weights = {name: tuple(row) for name, row in stored_weights(general).items()}
    by_column = dict(zip(old.phrase_scores, weights["TranslationModel0"], strict=True))
    mean_weight = float(np.mean(weights["TranslationModel0"][:4]))
    # Of the scores that the general table lacks, only the probabilities get a weight.
    by_column |= {
        name: by_column.get(original, mean_weight * ("_given_" in original))
        for name, original in columns.items()
    }
    weights["TranslationModel0"] = tuple(
        by_column.get(name, 0.0) for name in features.phrase_scores
    )
    (lm_weight,) = weights["LM0"]
    weights["LM0"] = (lm_weight * (1 - _LM_SHARE),)
    new_lm = (lm_weight * _LM_SHARE / lm_count,) if lm_count else ()
    return dict.fromkeys(phrase_features(features).sizes, new_lm) | weights
