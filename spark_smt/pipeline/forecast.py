"""What the stages of a run will take: time, disk and memory."""

import os
import re
import shutil
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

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
from spark_smt.components.interface import Megabytes, Rate, trainers
from spark_smt.config.aligner import LEAST_SAMPLED_PAIRS
from spark_smt.config.components import STRICT
from spark_smt.config.settings import SparkSettings, TrainingSettings
from spark_smt.stages.inputs import Inputs
from spark_smt.stages.run import has_executors, master_of
from spark_smt.stages.text_size import MEGABYTES_PER_PAIR, corpus_megabytes, text_megabytes

SKIP_DISK_CHECK = "SPARK_SMT_SKIP_DISK_CHECK"
_STARTING_SECONDS = 8
# A run that is shorter than this does not say how far it has come.
_LONG_SECONDS = 60
# The estimate is for Europarl, and more repetitive text needs less.
_REFUSED_BELOW = 0.5


# The stages that belong to no component, by their names without "trial-" or a test set's name.
_RATES = {
    "text": Rate(0.03, kept=1.1, temporary=1.1),
    "cleaning": Rate(0.01, kept=0.05, fixed_seconds=3),  # if the corpus has no noise
    "corpus": Rate(0.11, kept=0.9, temporary=1.1, shuffled=0.3),
    "mix": Rate(0.05, kept=2.5, fixed_seconds=5),  # not counting the other models
    "filter": Rate(0.1, kept=1.4, fixed_seconds=10),
    "tune": Rate(0, fixed_seconds=120),
    "sparse": Rate(0, fixed_seconds=300),
    "translate": Rate(0, fixed_seconds=30),
}
_STRICT_CLEANING = Rate(0.8, kept=0.1, temporary=2, shuffled=3.5, fixed_seconds=6)
_OTHER = Rate(0)
_PREFIX = "(?:trial-|current-|tuning-|dense-|sparse-)?"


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
        arpas = inputs.lm + inputs.extra_lm
        self._text = Megabytes(
            pairs=corpus_megabytes(inputs) if stages else 0,
            extra=text_megabytes(inputs.lm_text),
            arpa=text_megabytes(arpas) / max(1, len(arpas)),
        )
        self._trainers = {kind: trainer for trainer in trainers() for kind in trainer.rates}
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
            "text_megabytes": round(self._text.pairs + self._text.extra),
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

    def _needs_of(self, stage: Stage) -> Rate:
        """Multiply a stage's rates by the text that it works on."""
        kinds = "|".join([*_RATES, *self._trainers])
        match = re.fullmatch(rf"{_PREFIX}({kinds})(?:-.*)?", stage.name)
        kind = match[1] if match else ""
        if trainer := self._trainers.get(kind):
            rate = trainer.rates[kind]
            megabytes = trainer.workload(kind, self._text, self._settings)
        else:
            is_strict = kind == "cleaning" and self._settings.clean == STRICT
            rate = _STRICT_CLEANING if is_strict else _RATES.get(kind, _OTHER)
            megabytes = self._text.pairs + (self._text.extra if kind in ("text", "corpus") else 0)
        sample = megabytes * stage.inputs["settings"].get("share", 1)
        megabytes = min(megabytes, max(sample, LEAST_SAMPLED_PAIRS * MEGABYTES_PER_PAIR))
        return Rate(*(megabytes * need for need in rate[:-1]), rate.fixed_seconds)  # type: ignore[call-arg]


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
