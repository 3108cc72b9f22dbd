"""Decode a dev set on the executors, for a tuning that the driver runs."""

from functools import lru_cache, partial
from typing import NamedTuple

from smt_decoder.base.arrays import Array
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.formats.interface import Input, InputLike, as_input
from smt_decoder.model.folder import ModelFolder
from smt_decoder.tuning.dev_set import DevDecoder
from smt_decoder.tuning.pool import Pool, joined_pools
from spark_smt.cluster.jobs import Jobs
from spark_smt.translation.workers import SharedModel, in_shares


class _Task(NamedTuple):
    """What a worker needs to decode a dev set. It is the key of the worker's loaded model."""

    model: SharedModel
    lines: Input
    references: tuple[tuple[str, ...], ...]
    metric: str


class DevDecoderOnSpark:
    """Stands in for a `DevDecoder`. The `model` should be filtered, as each worker compiles it."""

    def __init__(
        self, jobs: Jobs, model: SharedModel, text: tuple[InputLike, list[list[str]]], metric: str
    ) -> None:
        self._jobs = jobs
        lines = as_input(text[0])
        references = tuple(map(tuple, text[1]))
        self._task = _Task(model, lines, references, metric)
        self._shares = in_shares(lines, jobs.slots)
        (self.weights,) = jobs.map("Loading the model", _stored_weights, [self._task])

    def candidates(self, weights: Array, label: str) -> tuple[list[str], Pool]:
        results = self._jobs.map(label, partial(_candidates, self._task, weights), self._shares)
        texts = [text for share, _ in results for text in share]
        return texts, joined_pools([pool for _, pool in results])


@lru_cache(maxsize=1)
def _load(task: _Task) -> DevDecoder:
    model = ModelFolder(task.model.path)
    preprocessor = task.model.preprocessor()
    text = task.lines, list(map(list, task.references))
    search = model.manifest.search
    return DevDecoder(
        model, text, task.metric, preprocessor, threads=1, cached=False, search=search
    )


def _stored_weights(task: _Task) -> Weights:
    return _load(task).weights


def _candidates(task: _Task, weights: Array, share: slice) -> tuple[list[str], Pool]:
    return _load(task).candidates(weights, "Decoding", share)
