"""Mix the tables of several corpora by their closeness to a text (Foster and Kuhn 2007)."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import as_strings, hash_texts, to_numpy
from smt_decoder.components.merging import Merge
from smt_decoder.files.locking import locked
from smt_decoder.files.storage import Location, PathLike, is_inside, locate
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import new_model
from smt_decoder.model.replacing import require_replaceable
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.tools.merging.merge import components_of, require_mergeable, write_merged

_EM_ROUNDS = 100
# Even a distant corpus knows words that the others lack.
_LEAST_SHARE = 0.01


def mix_models(
    models: Sequence[PathLike], lines: Sequence[str], output: PathLike, *, overwrite: bool = False
) -> list[float]:
    """Write one model whose phrase table is a weighted mean of theirs. Return their shares.

    The shares are those under which a mixture of the corpora's source words best predicts `lines`.
    The language models of words are all kept, with weights in the same proportions. Where
    only one model's part can stay, it is the closest's. `overwrite` replaces even an unrelated
    model at `output`.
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
    """Write the mixed model into an empty folder. The model with the largest share leads."""
    order = np.argsort(-shares, kind="stable")
    merge = Merge([models[index] for index in order], shares[order], folder, is_averaged=True)
    for component in components_of(models):
        component.merge(merge)
    domains = [
        {"share": share, "inputs": model.manifest.provenance.get("inputs")}
        for model, share in zip(models, shares.tolist(), strict=True)
    ]
    write_merged(merge, domains, "Mixed, not tuned")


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


def require_mixable(models: list[ModelFolder]) -> None:
    """Refuse models that cannot be merged, or whose scores cannot be averaged."""
    require_mergeable(models, "mix")
    first = models[0].features
    for model in models:
        features = model.features
        if "domains" in model.manifest.provenance:
            raise InputError(f"{model.path} is adapted or mixed. Give the trained model")
        if (features.phrase_scores, features.reordering) != (first.phrase_scores, first.reordering):
            raise InputError(
                f"{model.path} has other scores than {models[0].path}. Train it with the same flags"
            )
