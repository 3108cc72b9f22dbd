"""What a run did, as JSON: in summary.json, and under runs/."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from smt_decoder import __version__
from smt_decoder.base.errors import BusyError, InputError
from smt_decoder.base.progress import log
from smt_decoder.files.storage import Location, entries
from smt_decoder.files.writing import remove, write_json
from spark_smt.checkpoints.stages import Plan
from spark_smt.job.file import Job
from spark_smt.job.gate import Gate
from spark_smt.job.judging import JobPlan
from spark_smt.job.versions import TRANSLATION, Versions, clear_drafts

Outcome = tuple[str, str]  # a status and a message
RUNNING = "running", "The run has not ended, or was killed"


@contextmanager
def _warning_if_not_written() -> Iterator[None]:
    """Turn a failure to write the summary into a warning."""
    try:
        yield
    except (OSError, InputError, BusyError) as error:
        log.warning("The summary was not written: %s", error)


class Summary:
    """Writes the summary of a run into the folder `output`.

    Attributes:
        details: What it has besides the outcome and the times.
    """

    def __init__(self, job: Job, output: Location) -> None:
        self._job = job
        self._output = output
        self._started = datetime.now(UTC)
        self._clock = time.monotonic()
        self.details: dict[str, Any] = {}

    def write(self, status: str, message: str) -> dict[str, Any]:
        """Save the summary and return it."""
        return self.save(self.content(status, message))

    def write_failure(self, status: str, message: str) -> None:
        """Save the summary of a run that has failed. The error that matters is the run's own."""
        with _warning_if_not_written():
            self.write(status, message)

    def save(self, content: dict[str, Any]) -> dict[str, Any]:
        """Write summary.json and this run's file under runs/, and delete the oldest files there."""
        runs = self._output / "runs"
        with _warning_if_not_written():
            write_json(self._output / "summary.json", content)
            write_json(runs / f"{self._started:%Y%m%dT%H%M%S.%fZ}.json", content)
            clear_drafts(runs)
            files = [file for file in entries(runs) if file.suffix == ".json"]
            for file in files[: -self._job.keep.summaries]:
                remove(file)
        return content

    def content(self, status: str, message: str) -> dict[str, Any]:
        """Return the summary as it stands, without saving it."""
        return {
            "status": status,
            "message": message,
            "job": self._job.path.name,
            "spark_smt_version": __version__,
            "started": f"{self._started:%Y-%m-%dT%H:%M:%SZ}",
            "seconds": round(time.monotonic() - self._clock, 2),
            **self.details,
        }


class ModelSummary(Summary):
    """The summary of one model, from its plan as that stands at the time.

    Attributes:
        why_full: Why the run is no update, if the corpus has changed.
    """

    def __init__(self, job: Job, output: Location, plan: Plan, versions: Versions) -> None:
        super().__init__(job, output)
        self._plan = plan
        self._versions = versions
        self._before = versions.current
        self.stages: JobPlan | None = None
        self.why_full: str | None = None
        self.gates: dict[str, Gate] = {}

    def content(self, status: str, message: str) -> dict[str, Any]:
        plan = self._plan
        before = self._before
        current = self._versions.current
        return super().content(status, message) | {
            "version": current and current.number,
            "previous_version": before and before.number,
            "full_build": self.why_full,
            "stages": [
                {
                    "name": stage.name,
                    "status": stage.status,
                    "seconds": round(stage.seconds or 0, 2),
                }
                for stage in plan.stages
            ],
            "damaged": [*(before.damage if before else ()), *plan.damaged],
            "warnings": self.stages.warnings if self.stages else [],
            **self._results(),
        }

    def _results(self) -> dict[str, Any]:
        """Collect the counts and scores of the stages that are done so far."""
        results: dict[str, Any] = dict.fromkeys(["pairs", "tokens", "rows", "dev", "update"])
        results["tests"] = tests = {}
        stages = self.stages
        if stages and stages.counting_stages:
            for stage in stages.counting_stages:
                record = stage.saved.record if stage.saved else {}
                results |= {key: record[key] for key in results if key in record}
            for trial in stages.trials:
                if trial.scored.saved and (translated := trial.translated.saved):
                    file = self._plan.store.folder / translated.folder / TRANSLATION
                    gate = self.gates.get(trial.test.name)
                    current = gate and gate.current
                    tests[trial.test.name] = trial.scored.record | {
                        "previous_BLEU": current.scores["BLEU"] if current else None,
                        "translation": str(file),
                        "untranslated": translated.record.get("untranslated", 0),
                    }
        return results
