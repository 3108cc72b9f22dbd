"""What the stages of a run will take: time, disk and memory.

The rates are those of Europarl with the default settings on the machine of docs/performance.md.
"""

import os
import re
import shutil
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from smt_decoder.base.errors import SetupError
from smt_decoder.base.progress import log
from smt_decoder.files.storage import Location
from spark_smt.checkpoints.stages import Plan, Stage
from spark_smt.cluster.configuration import (
    DRIVER_PYTHON_MEGABYTES,
    PYTHON_MEGABYTES_PER_TASK,
    heap_megabytes,
    local_tasks,
    overhead_megabytes,
    task_slots,
)
from spark_smt.config.settings import LEAST_SAMPLED_PAIRS, STRICT, SparkSettings, TrainingSettings
from spark_smt.sizing import rules_per_token
from spark_smt.stages.inputs import Inputs
from spark_smt.stages.run import has_executors, master_of
from spark_smt.stages.text_size import MEGABYTES_PER_PAIR, corpus_megabytes, text_megabytes

SKIP_DISK_CHECK = "SPARK_SMT_SKIP_DISK_CHECK"
_STARTING_SECONDS = 8
# A run that is shorter than this does not say how far it has come.
_LONG_SECONDS = 60
# The estimate is for Europarl, and more repetitive text needs less.
_REFUSED_BELOW = 0.5


class _Rate(NamedTuple):
    """A stage's needs for each megabyte of text; disk is in megabytes too."""

    core_seconds: float
    kept: float = 0  # until the run ends
    temporary: float = 0  # in the workspace
    shuffled: float = 0  # at any one time, on the executors' disks
    fixed_seconds: float = 1  # of one core, whatever the size


# By the name of a stage without its number, and without "trial-" or a test set's name.
_RATES = {
    "text": _Rate(0.03, kept=1.1, temporary=1.1),
    "cleaning": _Rate(0.01, kept=0.05, fixed_seconds=3),  # of a corpus with no noise
    "corpus": _Rate(0.11, kept=0.9, temporary=1.1, shuffled=0.3),
    "splitting": _Rate(0.01, kept=0.9, fixed_seconds=3),
    "factors": _Rate(0.01, fixed_seconds=3),
    "model1": _Rate(0.11, shuffled=3.5),
    "model2": _Rate(0.3, shuffled=3),
    "hmm": _Rate(0.075, shuffled=0.3),
    "transfer": _Rate(0.25, shuffled=1),
    "model3": _Rate(0.4, shuffled=1),
    "model4": _Rate(0.6, shuffled=1),
    "model5": _Rate(1.2, shuffled=1),
    "model6": _Rate(1.0, shuffled=1),
    "samples": _Rate(0.3, kept=1, shuffled=1, fixed_seconds=60),
    "word-scores": _Rate(0.15, shuffled=3.5),
    "links": _Rate(0.065, kept=0.4),
    "ordering": _Rate(0.3, kept=0.8, fixed_seconds=40),
    "linker": _Rate(0, fixed_seconds=5),
    "negation": _Rate(0, fixed_seconds=1),
    "context-neighbours": _Rate(0.6, kept=0.7, shuffled=2.5),
    "context-sentence": _Rate(0.05, kept=0.3, fixed_seconds=40),
    "context-operations": _Rate(0.3, kept=0.8, shuffled=3),
    "context-network": _Rate(0.05, fixed_seconds=150),
    "back-off": _Rate(0.01, fixed_seconds=3),
    "phrases": _Rate(0.27, kept=0.7, temporary=5.5, shuffled=6.5),
    "trees": _Rate(0.1, kept=1.5, temporary=3),
    # For each rule that a token starts.
    "rules": _Rate(0.07, kept=0.2, temporary=1.3, shuffled=2.8),
    "lm": _Rate(0.13, kept=1.8, temporary=2.5, shuffled=2.7),
    "class-lm": _Rate(0.04, kept=0.2, temporary=0.4, shuffled=0.8, fixed_seconds=3),
    "arpa": _Rate(0.15, kept=0.5, temporary=4, shuffled=4),
    "mix": _Rate(0.05, kept=2.5, fixed_seconds=5),  # not counting the other models
    "filter": _Rate(0.1, kept=1.4, fixed_seconds=10),
    "tune": _Rate(0, fixed_seconds=120),
    "sparse": _Rate(0, fixed_seconds=300),
    "translate": _Rate(0, fixed_seconds=30),
}
_STRICT_CLEANING = _Rate(0.8, kept=0.1, temporary=2, shuffled=3.5, fixed_seconds=6)
_OTHER = _Rate(0)
_KINDS = re.compile(rf"(?:trial-|current-|tuning-|dense-|sparse-)?({'|'.join(_RATES)})(?:-.*)?")


class Forecast:
    """The needs of the stages that this run has done or will do, with their files in `folder`."""

    def __init__(
        self,
        stages: Sequence[Stage],
        inputs: Inputs,
        settings: TrainingSettings,
        spark: SparkSettings,
        folder: Location,
    ) -> None:
        self._folder = folder
        self._settings = settings
        self._is_local = not has_executors(spark)
        self._shuffles_elsewhere = not self._is_local or "spark.local.dir" in spark.conf
        master = master_of(spark)
        self._cores = local_tasks(master) if master and self._is_local else task_slots()
        self._pairs = corpus_megabytes(inputs) if stages else 0
        self._extra = text_megabytes(inputs.lm_text)
        arpas = inputs.lm + inputs.extra_lm
        self._arpa = text_megabytes(arpas) / max(1, len(arpas))
        self._needs = {stage: self._needs_of(stage) for stage in stages}
        done = [stage.seconds for stage in stages if stage.seconds is not None]
        self._started = time.monotonic() - sum(done)
        self._numbers = count(1 + len(done))

    def estimate(self) -> dict[str, Any]:
        """Return the totals. On a cluster, whose size is not known here, `seconds` is None."""
        core_seconds = self._core_seconds(list(self._needs))
        seconds = _STARTING_SECONDS * bool(self._needs) + core_seconds / self._cores
        per_core = overhead_megabytes(PYTHON_MEGABYTES_PER_TASK) + heap_megabytes(1)
        in_all = DRIVER_PYTHON_MEGABYTES + heap_megabytes(self._cores)
        in_all += self._cores * PYTHON_MEGABYTES_PER_TASK
        return {
            "text_megabytes": round(self._pairs + self._extra),
            "core_seconds": round(core_seconds),
            "cores": self._cores if self._is_local else None,
            "seconds": round(seconds) if self._is_local else None,
            "work_megabytes": round(self._peak_disk(with_shuffles=False)),
            "shuffle_megabytes": round(max((n.shuffled for n in self._needs.values()), default=0)),
            "driver_megabytes": in_all if self._is_local else DRIVER_PYTHON_MEGABYTES,
            "executor_megabytes": None if self._is_local else per_core,
        }

    def follow(self, plan: Plan) -> None:
        """Check the disk, and from now on announce the plan's stages as they begin."""
        self._check_disk()
        plan.announce = self._announce

    def _check_disk(self) -> None:
        """Warn if the disk of a local folder may fill up, and refuse the run if it surely will."""
        if not isinstance(self._folder, Path) or os.environ.get(SKIP_DISK_CHECK):
            return
        existing = next(
            folder for folder in (self._folder, *self._folder.parents) if folder.exists()
        )
        usage = shutil.disk_usage(existing)
        if not usage.total:  # a mounted store may report no size at all
            return
        free = usage.free / 1e6
        needed = self._peak_disk(with_shuffles=not self._shuffles_elsewhere)
        problem = (
            f"this run needs about {as_size(needed)} in {self._folder.parent}, which has "
            f"{as_size(free)} free. Make room, or name a larger disk with --work-dir"
        )
        if free < _REFUSED_BELOW * needed:
            raise SetupError(f"{problem}; or set {SKIP_DISK_CHECK}=1 to try anyway")
        if free < needed:
            log.warning("The disk may fill up: %s", problem)

    def _announce(self, stage: Stage) -> None:
        """In a long run, log which stage begins, and the time left at the pace so far."""
        if stage not in self._needs:
            return
        done = [other for other in self._needs if other.seconds is not None]
        spent = time.monotonic() - self._started
        pace = 1 / self._cores if self._is_local else None
        if done and spent > 2 * _STARTING_SECONDS:
            pace = spent / self._core_seconds(done)
        left = self._core_seconds(list(self._needs)) - self._core_seconds(done)
        number = next(self._numbers)
        if spent + left * (pace or 1) > _LONG_SECONDS:
            outlook = f"; about {as_duration(left * pace)} left" if pace else ""
            log.info("Stage %d of %d: %s%s", number, len(self._needs), stage.name, outlook)

    def _core_seconds(self, stages: Sequence[Stage]) -> float:
        return sum(self._needs[s].core_seconds + self._needs[s].fixed_seconds for s in stages)

    def _peak_disk(self, with_shuffles: bool) -> float:
        kept = peak = 0.0
        for needs in self._needs.values():
            # A stage's shuffle files are gone before it has written all that it keeps.
            peak = max(
                peak, kept + max(needs.kept, needs.shuffled * with_shuffles) + needs.temporary
            )
            kept += needs.kept
        return peak

    def _needs_of(self, stage: Stage) -> _Rate:
        """Multiply a stage's rates by the text that it works on."""
        kind = match[1] if (match := _KINDS.fullmatch(stage.name)) else ""
        megabytes = self._pairs
        if kind in ("lm", "class-lm"):
            order = self._settings.lm_order / TrainingSettings.lm_order if kind == "lm" else 1
            megabytes = (megabytes + 2 * self._extra) * order  # the rates count both sides
        elif kind in ("text", "corpus"):
            megabytes += self._extra
        elif kind == "arpa":
            megabytes = self._arpa
        elif kind == "phrases":
            megabytes *= self._settings.max_phrase_length / TrainingSettings.max_phrase_length
        elif kind == "rules":
            megabytes *= rules_per_token(self._settings)
        sample = megabytes * stage.inputs["settings"].get("share", 1)
        megabytes = min(megabytes, max(sample, LEAST_SAMPLED_PAIRS * MEGABYTES_PER_PAIR))
        is_strict = kind == "cleaning" and self._settings.clean == STRICT
        rate = _STRICT_CLEANING if is_strict else _RATES.get(kind, _OTHER)
        return _Rate(*(megabytes * need for need in rate[:-1]), rate.fixed_seconds)  # type: ignore[call-arg]


def describe(estimate: dict[str, Any]) -> str:
    """Put the result of `Forecast.estimate` into words."""
    memory = as_size(estimate["driver_megabytes"])
    if estimate["seconds"] is None:
        duration = f"{as_duration(estimate['core_seconds'])} of one core, to share among executors"
        memory += (
            f" for the driver, {as_size(estimate['executor_megabytes'])} for each executor core"
        )
    else:
        duration = f"{as_duration(estimate['seconds'])} on {estimate['cores']} cores"
    work, shuffles = (as_size(estimate[f"{kind}_megabytes"]) for kind in ("work", "shuffle"))
    return (
        f"Text:   about {as_size(estimate['text_megabytes'])}\n"
        f"Time:   about {duration}\n"
        f"Disk:   about {work} of work files, and {shuffles} of shuffle files\n"
        f"Memory: up to {memory}"
    )


def as_size(megabytes: float) -> str:
    return f"{megabytes / 1000:,.1f} GB" if megabytes >= 1000 else f"{megabytes:.0f} MB"


def as_duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
