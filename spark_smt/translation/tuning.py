"""Decode a dev set on the executors, for a tuning that the driver runs."""

from functools import lru_cache, partial
from typing import NamedTuple

from smt_decoder.base.arrays import Array
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.config.settings import ProtectionSettings
from smt_decoder.files.storage import Location
from smt_decoder.formats.interface import Input, InputLike, as_input
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.glossary.entries import Entries
from smt_decoder.tuning.dev_set import DevDecoder
from smt_decoder.tuning.pool import Pool, joined_pools
from spark_smt.cluster.jobs import Jobs
from spark_smt.translation.workers import in_shares


class _Task(NamedTuple):
    """What a worker needs to decode a dev set. It is the key of the worker's loaded model."""

    path: Location
    tables: str  # their identity; unlike the weights, they do not change while tuning
    lines: Input
    references: tuple[tuple[str, ...], ...]
    metric: str
    glossary: Entries | None
    protection: ProtectionSettings | None


class DevDecoderOnSpark:
    """Stands in for a `DevDecoder`. The `model` should be filtered, as each worker compiles it."""

    def __init__(
        self,
        jobs: Jobs,
        model: ModelFolder,
        text: tuple[InputLike, list[list[str]]],
        metric: str,
        glossary: Entries | None = None,
        protection: ProtectionSettings | None = None,
    ) -> None:
        self._jobs = jobs
        lines = as_input(text[0])
        references = tuple(map(tuple, text[1]))
        place = model.path.resolve()
        tables = model.manifest.identity
        self._task = _Task(place, tables, lines, references, metric, glossary, protection)
        self._shares = in_shares(lines, jobs.slots)
        (self.weights,) = jobs.map("Loading the model", _stored_weights, [self._task])

    def candidates(self, weights: Array, label: str) -> tuple[list[str], Pool]:
        results = self._jobs.map(label, partial(_candidates, self._task, weights), self._shares)
        texts = [text for share, _ in results for text in share]
        return texts, joined_pools([pool for _, pool in results])


@lru_cache(maxsize=1)
def _load(task: _Task) -> DevDecoder:
    model = ModelFolder(task.path)
    preprocessor = Preprocessor(model, glossary=task.glossary, protection=task.protection)
    text = task.lines, list(map(list, task.references))
    search = model.manifest.search
    return DevDecoder(
        model, text, task.metric, preprocessor, threads=1, cached=False, search=search
    )


def _stored_weights(task: _Task) -> Weights:
    return _load(task).weights


def _candidates(task: _Task, weights: Array, share: slice) -> tuple[list[str], Pool]:
    return _load(task).candidates(weights, "Decoding", share)
