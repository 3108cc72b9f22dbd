"""Run a job that makes several models: the common ones first, then those that stand on them.

Each model has its own folder, versions, gate and summary. One model's bad input stops no other.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

from smt_decoder.base.errors import InputError, nearest
from smt_decoder.base.progress import log
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.model.folder import ModelFolder
from spark_smt.job.file import Job, in_job_words
from spark_smt.job.full_build import Update, agreed
from spark_smt.job.members import Member, members_of, require_own_folder, stored_names
from spark_smt.job.model_run import ModelRun
from spark_smt.job.reading import JobInput, JobReader
from spark_smt.job.summary import RUNNING, Outcome
from spark_smt.job.versions import mark_as_own
from spark_smt.precompiling.helpers import compiling_ahead
from spark_smt.stages.reversing import reversed_text
from spark_smt.stages.run import LazyRun

# The job's status is the first of these that one of its models has.
_STATUSES = "bad input", "refused", "published", "held", "unchanged"


class SeveralModels:
    """One run, or one dry run, of the `chosen` models. By default that is all of them.

    Attributes:
        results: The summary of each chosen model that has ended, by its name.
    """

    def __init__(
        self, job: Job, reader: JobReader, run: LazyRun, force: bool, chosen: Sequence[str]
    ) -> None:
        self.results: dict[str, dict[str, Any]] = {}
        self._job = job
        self._reader = reader
        self._run = run
        self._is_dry = False
        self._inputs: dict[str | None, JobInput] = {}
        self._sets: dict[str | None, list[HeldOut]] = {}  # by value
        self._outcomes: dict[Member, Outcome] = {}
        self._updates: dict[Member, Update | str | None] = {}
        self._planned: set[Member] = set()
        self._models: dict[Member, ModelRun] = {}
        previous = None
        for member in members_of(job, reader.values()):
            opposite = previous if member.is_reversed else None
            previous = ModelRun(job, member.output(job), run, force, opposite)
            self._models[member] = previous
        names = [member.name for member in self._models]
        for name in chosen:
            if name not in names:
                raise InputError(
                    f"the job has no model {name}. The nearest is {nearest(name, names)}"
                )
        self._chosen = [member for member in self._models if member.name in (chosen or names)]
        for name in sorted(set(stored_names(job.output)) - set(names)):
            log.warning("The job no longer has rows for %s, whose versions stay as they are", name)

    def run(self) -> Outcome:
        """Make and publish the models, and return the outcome of them all."""
        self._each(list(self._models), self._begin)
        self._find_sets()
        for group in self._groups():
            self._plan(group)
            has_work = any(self._models[member].has_work for member in self._open(group))
            with compiling_ahead(has_work and not self._run.has_executors, decodes=True):
                # All train before any is tuned, as a local Spark stops for that.
                self._each(group, lambda member: self._models[member].train())
                self._each(group, lambda member: self._models[member].finish())
        self._track()
        return self._outcome()

    def rehearse(self) -> dict[str, Any]:
        """Return the summary of a dry run, with that of each model."""
        self._is_dry = True
        self._find_sets()
        for group in self._groups():
            self._plan(group)
            for member in self._open(group):
                common = member.common
                stands_on_it = member != common and common in self._planned
                would_change = stands_on_it and not self._models[common].standstill()
                follows = common.name if would_change else None
                self.results[member.name] = self._models[member].rehearse(follows)
        message = f"Each of the {len(self.results)} models is judged and published on its own"
        return {"status": "dry run", "message": message, "models": self.results}

    def record_failure(self, status: str, message: str) -> None:
        """Write the summary of each model that a failure of the whole run has stopped."""
        for member in self._open(self._chosen):
            self._models[member].summary.write_failure(status, message)

    def _groups(self) -> list[list[Member]]:
        """Return the chosen common models, and the chosen models of values."""
        common = [member for member in self._chosen if member.value is None]
        return [common, self._chosen[len(common) :]]

    def _open(self, members: Sequence[Member]) -> list[Member]:
        return [member for member in members if member not in self._outcomes]

    def _each(self, members: Sequence[Member], step: Callable[[Member], Outcome | None]) -> None:
        """Take a step for each model that has not ended. An outcome, or bad input, ends it."""
        for member in self._open(members):
            try:
                with _named_in_log(member.name):
                    outcome = step(member)
            except InputError as error:
                outcome = "bad input", in_job_words(error)
            if outcome:
                self._end(member, outcome)

    def _end(self, member: Member, outcome: Outcome) -> None:
        self._outcomes[member] = outcome
        if member in self._chosen:
            summary = self._models[member].summary
            self.results[member.name] = (summary.content if self._is_dry else summary.write)(
                *outcome
            )

    def _begin(self, member: Member) -> None:
        """Claim a model's folder. Even one that is not chosen may get checkpoints there."""
        mark_as_own(self._job.output / member.common.name)
        mark_as_own(output := self._models[member].output)
        require_own_folder(output)
        if member in self._chosen:
            self._models[member].summary.write(*RUNNING)

    def _find_sets(self) -> None:
        """Find what the models of values are judged by, which the common corpus may have too."""

        def find(member: Member) -> None:
            model = self._models[member]
            self._sets[member.value] = model.held_out(self._input(member), not self._is_dry)

        values = {member.value for member in self._chosen}
        if self._job.has_common_model:
            own = [m for m in self._models if m.value is not None and not m.is_reversed]
            self._each([m for m in own if None in values or m.value in values], find)

    def _plan(self, group: list[Member]) -> None:
        """Plan the models of a group, and any whose text they need. A real run also checks it."""
        lenders = {member.value for member in group if member.is_reversed}
        needed = [
            member
            for member in self._models
            if member in group or (member.value in lenders and not member.is_reversed)
        ]
        self._each(needed, self._add_stages)

    def _add_stages(self, member: Member) -> Outcome | None:
        model = self._models[member]
        if member.is_reversed:
            forward = next(other for other in self._models if other.value == member.value)
            if forward not in self._planned:  # so there is no text to borrow
                return self._outcomes[forward]
        given = self._input(member)
        needs_base = member.value is not None and self._job.has_common_model
        if needs_base and not given.config.inputs.base and not self._is_dry:
            return (
                "refused",
                f"The model stands on {member.common.name}, which has no usable version",
            )
        kept_out = list(chain.from_iterable(self._sets.values())) if member.value is None else []
        model.add_stages(given, self._reader.engine, self._update(member, kept_out), kept_out)
        refusal = None if self._is_dry else model.check()
        self._planned.add(member)
        return refusal

    def _update(self, member: Member, kept_out: Sequence[HeldOut]) -> Update | str | None:
        """Decide between an update and a full build, for both directions at once."""
        if member not in self._updates:
            members = [other for other in self._models if other.value == member.value]
            found = [self._models[one].find_update(self._input(one), kept_out) for one in members]
            self._updates.update(zip(members, agreed(found), strict=True))
        return self._updates[member]

    def _input(self, member: Member) -> JobInput:
        """Return a model's input, with the current version of its common model if there is one."""
        if member.value not in self._inputs:
            self._inputs[member.value] = self._reader.read(member.value)
        given = self._inputs[member.value]
        if member.is_reversed:
            given = given.reversed()
        common = member.common
        if member == common or not (base := self._current_model(common)):
            return given
        is_unseen = self._models[common].goes_without(self._sets.get(member.value, ()))
        return given.added_to(base, may_know_sets=not is_unseen)

    def _current_model(self, common: Member) -> ModelFolder | None:
        """Return a common model's current version, if it is whole and has the job's text rules."""
        current = self._models[common].versions.current if common in self._models else None
        text = reversed_text(self._job.text) if common.is_reversed else self._job.text
        model = current.model if current else None
        return model if model and model.manifest.text.unlearned == text else None

    def _track(self) -> None:
        """Log the models to MLflow, once all are published. A server that is down takes minutes."""
        for member in filter(self._planned.__contains__, self._chosen):
            result = self._models[member].track(self.results[member.name], member.name)
            self.results[member.name] = result
            if "error" in result.get("mlflow", {}):
                return

    def _outcome(self) -> Outcome:
        """Return the status that matters most, and the message of each model that has it."""
        statuses = [result["status"] for result in self.results.values()]
        status = next(one for one in _STATUSES if one in statuses)
        counts = (f"{statuses.count(one)} {one}" for one in _STATUSES if one in statuses)
        lines = [f"Of {len(statuses)} models: {', '.join(counts)}"]
        for name, result in self.results.items():
            if result["status"] in ("bad input", "refused"):
                lines.append(f"{name}: {result['message']}")
        return status, "\n".join(lines)


@contextmanager
def _named_in_log(name: str) -> Iterator[None]:
    """Put a model's name before all that is logged during the block."""

    def add_name(record: logging.LogRecord) -> bool:
        record.msg, record.args = f"{name}: {record.getMessage()}", ()
        return True

    log.filters.insert(0, add_name)  # before any filter that shows the records
    try:
        yield
    finally:
        log.removeFilter(add_name)
