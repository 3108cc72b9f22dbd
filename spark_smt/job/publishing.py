"""Decide whether a job's model becomes the current version, and publish it."""

import time
from typing import Any

from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file
from smt_decoder.model.publishing import copy_model, new_model
from spark_smt.checkpoints.stages import Plan
from spark_smt.job.gate import Gate
from spark_smt.job.judging import JobPlan, model_of
from spark_smt.job.trials import Trial
from spark_smt.job.versions import (
    BEST_TRANSLATION,
    MODEL,
    TRANSLATION,
    Version,
    Versions,
    clear_drafts,
    whole_model,
)


class Publisher:
    """Holds a run's model against the current version, and publishes it if it passes."""

    def __init__(self, plan: Plan, stages: JobPlan, versions: Versions) -> None:
        self._plan = plan
        self._stages = stages
        self._versions = versions
        self._current = versions.current
        self.gates: dict[str, Gate] = {}  # by test set, once the model is judged

    def standstill(self) -> tuple[str, str] | None:
        """Return a status and a message if this model has been published before, else None.

        It is "unchanged" if it is the current version and whole, and "held" if it was rolled back.
        """
        identity = self._stages.identity
        current = self._current
        same_model = [v for v in self._versions.all if v.description.get("identity") == identity]
        if current and current in same_model:
            if not current.model:  # it is damaged
                return None
            return "unchanged", f"Version {current.number} is up to date"
        if current and same_model and same_model[-1].is_rolled_back:
            return "held", (
                f"This model is version {same_model[-1].number}, which was rolled back, so version "
                f"{current.number} stays. --force publishes it again"
            )
        return None

    def publish(self, force: bool) -> tuple[str, str]:
        """Publish the model unless it is unchanged, held or refused. Return status and message.

        `force` publishes a model that would be held or refused.
        """
        standstill = self.standstill()
        current = self._current
        if standstill and current and standstill[0] == "unchanged":
            self._write_tests(current)
            self._note_build(current)
            return standstill
        if standstill and not force:
            return standstill
        for trial in self._stages.trials:
            anew = self._stages.baselines.get(trial.test.name)
            self.gates[trial.test.name] = Gate(trial, current, anew)
        faults = [gate.fault for gate in self.gates.values() if gate.fault]
        if (faults := [*faults, *self._stages.refusals]) and not force:
            return self.refusal(faults)
        version = self._unpublished() or self._new_version()
        self._versions.switch_to(version)
        return "published", f"Published version {version.number} as {self._versions.link}"

    def refusal(self, faults: list[str]) -> tuple[str, str]:
        """Return the status and the message of a run whose model is refused."""
        stays = f"Version {self._current.number} stays. " if self._current else ""
        advice = f"{stays}Check the data, or publish with --force"
        return "refused", f"The model is refused: {'; '.join(faults)}. {advice}"

    def _unpublished(self) -> Version | None:
        """Return the newest version if it is this model, whole, and not rolled back.

        A run may have been killed between writing its version and switching to it.
        """
        if not self._versions.all:
            return None
        newest = self._versions.all[-1]
        is_same = newest.description.get("identity") == self._stages.identity
        if is_same and not newest.is_rolled_back and newest.model:
            self._write_tests(newest)
            self._note_build(newest)
            return newest
        return None

    def _new_version(self) -> Version:
        """Write the tuned model and its test results as a new version."""
        stages = self._stages
        model = model_of(stages.published)
        tuned = stages.weights.record
        with self._versions.new() as version:
            copier = stages.run.copier(version.folder)
            copy_model(model, version.folder, tuned["weights"], stages.shares_tables, copier)
            tests = {t.test.name: self._copy_test(t, version) for t in stages.trials}
            version.describe(
                version=version.number,
                published=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
                identity=stages.identity,
                dev=tuned.get("dev"),
                tests=tests,
                **stages.notes(version.folder),
            )
        return version

    def _note_build(self, version: Version) -> None:
        """Say in an existing version what it is made of, as other input may give the same model."""
        if not self._stages.is_noted_in(version):
            version.describe(**self._stages.notes(version.folder))

    def _write_tests(self, version: Version) -> None:
        """Copy each test set that is new, changed or damaged into an existing version."""
        for trial in self._stages.trials:
            name = trial.test.name
            tests = version.description.get("tests", {})
            if not self._has_test(version, trial, tests.get(name, {})):
                version.describe(tests=tests | {name: self._copy_test(trial, version)})

    def _has_test(self, version: Version, trial: Trial, entry: dict[str, Any]) -> bool:
        """Tell whether a version holds this trial's scores, and its files undamaged."""
        folder = version.folder / "tests" / trial.test.name
        digests = self._plan.store.digests
        if any(entry.get(key) != value for key, value in _entry(trial).items()):
            return False
        if not version.has_translation(trial.test.name):
            self._plan.report_damage(folder / TRANSLATION)
            return False
        return bool(whole_model(folder / MODEL, digests, self._plan.damaged))

    def _copy_test(self, trial: Trial, version: Version) -> dict[str, Any]:
        """Copy a trial's filtered model and translation. Return its entry for version.json."""
        folder = version.folder / "tests" / trial.test.name
        model = model_of(trial.translated)
        clear_drafts(folder)
        with new_model(folder / MODEL, is_ours=True) as draft:
            weights = "".join(f"{line}\n" for line in model.weight_lines)
            copy_model(model, draft, weights, self._stages.shares_tables)
        entry = _entry(trial) | {
            "sha256": self._copy(trial.translation, folder / TRANSLATION),
            "is_unseen": self._stages.keeps_sets_out,
        }
        gate = self.gates.get(trial.test.name)
        if best := gate and gate.best(version.number):
            checksum = self._copy(best.file, folder / BEST_TRANSLATION)
            entry["best"] = {"version": best.version, **best.scores, "sha256": checksum}
        return entry

    def _copy(self, file: Location, copy: Location) -> str:
        """Copy a file, and return its checksum."""
        with new_file(copy) as stream:
            stream.write(file.read_bytes())
        return self._plan.store.digests(copy)


def _entry(trial: Trial) -> dict[str, Any]:
    return trial.scored.record | {"text": trial.text}
