"""Small tables for rewriting, and models that are given them."""

import shutil
from dataclasses import replace

import numpy as np
import pyarrow as pa

from smt_decoder.components.features.rewriting import RewritingFeature
from smt_decoder.components.loading import features_of
from smt_decoder.components.weights import model_weights
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.rewriting import Rewriting
from smt_decoder.model.weights import write_weights
from smt_decoder.model.writer import write_table
from smt_decoder.preprocessing.learned.bracketing import WEIGHT_SLOTS
from spark_smt.rewriting.known_words import joined_words, single_words


def morphs(**kinds):
    """Each keyword is a kind, and maps its texts to their counts."""
    rows = [(kind, *row) for kind, counts in kinds.items() for row in counts.items()]
    return pa.table(list(zip(*rows, strict=True)), ["kind", "text", "count"])


def classes(coarse, otherwise=0):
    numbers = [*coarse.values(), otherwise]
    return pa.table({"word": [*coarse, None], "fine": numbers, "coarse": numbers})


def rules(*rows):
    """A row has the classes, the order and the probability."""
    table = pa.table(list(zip(*rows, strict=True)), ["classes", "order", "probability"])
    return table.append_column("count", pa.array([10] * len(rows)))


def spellings(*aligned):
    """Each is a source word, a space, and its letters."""
    return pa.table(list(zip(*map(str.split, aligned), strict=True)), ["source", "letters"])


def random_bracketing(seed):
    slots = np.arange(0, WEIGHT_SLOTS, 16)
    straight, inverted = np.random.default_rng(seed).normal(size=(2, len(slots)))
    return pa.table({"slot": slots, "straight": straight, "inverted": inverted})


def with_rewriting(original, model, tables, rng=None, **methods):
    """Copy a model, and give it the methods and their tables. `rng` draws their weights."""
    folder = ModelFolder(shutil.copytree(original, model))
    rewriting = Rewriting(**methods)
    tables = tables | {
        "known_words": joined_words(
            list(map(single_words, folder.files(folder.features.main_table)))
        )
    }
    weights = model_weights(folder).named()
    features = replace(folder.features, rewriting=rewriting)
    for feature in features_of(features):
        if isinstance(feature, RewritingFeature):
            defaults = feature.default_weights
            weights[feature.name] = [rng.uniform(-2, 2) if rng else weight for weight in defaults]
    write_weights(model, weights, "made up")
    parts = {
        name: write_table(model, name, tables[name])
        for own in rewriting.components.values()
        for name in own
    }
    replace(folder.manifest, features=features, tables=folder.manifest.tables | parts).write(model)
    return model
