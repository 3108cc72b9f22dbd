"""A plan of stages. A stage runs when its result is asked for and no checkpoint holds it."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any

from smt_decoder.base.errors import InputError, StorageError
from smt_decoder.base.progress import log
from smt_decoder.files.storage import Location, file_status, read_if_present
from smt_decoder.files.writing import remove
from smt_decoder.model.manifest import identity_of
from spark_smt.checkpoints.digests import program_digest, signs_of_change
from spark_smt.checkpoints.store import Record, Saved, Store
from spark_smt.cluster.background import Background
from spark_smt.cluster.workspace import Workspace


@dataclass(eq=False, repr=False)
class Stage:
    """One step of a plan, with the fingerprint of its inputs and its saved result."""

    plan: "Plan"
    name: str
    build: Callable[[Workspace], Record]  # fills a new folder, once all that it needs is there
    needs: Sequence["Stage"]
    inputs: dict[str, Any]  # all that decides the result
    signs: dict[Location, tuple[int, ...] | None]  # of its input files, when they were hashed
    in_background: bool = False  # it may run beside the stages that follow it
    is_checked: bool = False
    seconds: float | None = None  # if it has run in this process
    # Higher than the numbers of the stages that it needs, which may be another plan's.
    number: int = field(default_factory=count().__next__)

    @cached_property
    def key(self) -> str:
        """The name of its checkpoint: the stage's name and the fingerprint of its inputs."""
        return f"{self.name}-{identity_of(self.inputs)}"

    @cached_property
    def saved(self) -> Saved | None:
        """The content of its marker, or None if that is missing or damaged."""
        if (content := read_if_present(marker := self.plan.store.marker(self.key))) is None:
            return None
        if not (saved := Saved.parse(content)):
            self.plan.report_damage(marker)
        return saved

    @property
    def record(self) -> Record:
        """What the stage returned. It runs if it has no checkpoint; its files are not checked."""
        return (self.saved or self._whole()).record

    @property
    def work(self) -> Workspace:
        """The workspace of its files. They are checked, and it runs unless they are whole."""
        return Workspace(self.plan.store.folder / self._whole().folder)

    @property
    def status(self) -> str:
        """The word for it in a summary: "ran", "stopped", "reused" or "not run"."""
        if self.seconds is not None:
            return "ran" if self.saved else "stopped"
        return "reused" if self.saved else "not run"

    def is_whole(self) -> bool:
        """Tell whether it has a checkpoint with undamaged files. They are checked only once."""
        if self.saved and not self.is_checked:
            if damaged := self.plan.store.damaged_files(self.saved):
                self.plan.report_damage(damaged[0])
                self.saved = None
            self.is_checked = True
        return self.saved is not None

    def reason(self) -> str:
        """Say why the stage has to run, by comparing its inputs with its latest checkpoint's."""
        earlier = self.plan.store.latest(self.name)
        if file_status(self.plan.store.marker(self.key)):
            return "its checkpoint is damaged"
        if earlier is None:
            return "it has no checkpoint"
        if earlier.inputs["program"] != self.inputs["program"]:
            return "spark-smt has changed"
        changes = []
        for kind in ("files", "settings", "needs"):
            old = earlier.inputs[kind]
            new = self.inputs[kind]
            for name in [name for name in old | new if old.get(name) != new.get(name)]:
                if kind == "settings":
                    old_value = json.dumps(old.get(name))
                    new_value = json.dumps(new.get(name))
                    changes.append(f"{name} was {old_value} and is {new_value}")
                elif kind == "files":
                    changes.append(f"{name} has changed")
                elif name in new:
                    changes.append(f"it follows {name}")
        return "; ".join(changes) or "it follows fewer stages"

    def _whole(self) -> Saved:
        """Run whatever is pending for this stage, and return its checkpoint."""
        for stage in pending([self]):
            stage.run()
        assert self.saved
        return self.saved

    def run(self) -> None:
        """Build the stage and save it. `pending` gives the order."""
        store = self.plan.store
        if self.plan.announce:
            self.plan.announce(self)
        started = time.monotonic()
        folder = store.new_folder(self.key)
        self.saved = None
        try:
            # Once it is built, no failure deletes it: the marker may have been written.
            self.saved = store.save(self.key, folder, self.inputs, self._build_or_discard(folder))
            self.is_checked = True
        finally:
            self.seconds = time.monotonic() - started
        log.info("Stage %s took %.1f s", self.name, self.seconds)

    def _build_or_discard(self, folder: Location) -> Record:
        """Build the stage in `folder`, and refuse it if an input file has changed meanwhile.

        On any error but the store's own, the folder is deleted.
        """
        try:
            record = self.build(Workspace(folder))
            for file, signs in self.signs.items():
                if signs_of_change(file) != signs:
                    raise InputError(
                        f"{file} has changed during the run. Run again once it is whole"
                    )
        except StorageError:
            raise
        except BaseException:
            remove(folder)  # which gives a full disk room again
            raise
        return record


class Plan:
    """The stages of one run, each after those that it needs.

    Attributes:
        announce: If it is set, it is called with each stage that begins.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self.stages: list[Stage] = []
        self.damaged: list[str] = []
        self.announce: Callable[[Stage], None] | None = None
        self._prefix = ""
        self._dropped: dict[str, Stage] = {}

    @property
    def done(self) -> list[Stage]:
        """The stages that have run in this process."""
        return [stage for stage in self.stages if stage.seconds is not None]

    def drop_all_but(self, kept: Sequence[Stage]) -> None:
        """Drop stages, to plan them anew. One that comes back the same is not checked again."""
        self._dropped = {stage.key: stage for stage in self.stages if stage.is_checked}
        self.stages = [stage for stage in self.stages if stage in kept]

    @contextmanager
    def prefixed(self, prefix: str) -> Iterator[None]:
        """Put `prefix` before the names of the stages that the block adds."""
        self._prefix = prefix
        try:
            yield
        finally:
            self._prefix = ""

    def add(
        self,
        name: str,
        build: Callable[[Workspace], Record],
        needs: Sequence[Stage] = (),
        files: Mapping[str, list[Location] | str] | None = None,
        **settings: object,
    ) -> Stage:
        """Add a stage, whose fingerprint covers the program, its `needs`, `files` and `settings`.

        `files` has the input files by their role. A string there is the digest of text that has
        been read already.
        """
        paths = {
            role: locations
            for role, locations in (files or {}).items()
            if isinstance(locations, list)
        }
        signs = {file: signs_of_change(file) for locations in paths.values() for file in locations}
        digests = {role: self.store.digests.of_all(locations) for role, locations in paths.items()}
        inputs = {
            "program": program_digest(),
            "needs": {self._name_of(stage): stage.key for stage in needs},
            "files": {**(files or {}), **digests},
            "settings": json.loads(json.dumps(settings)),
        }
        self.stages.append(stage := Stage(self, self._prefix + name, build, needs, inputs, signs))
        if dropped := self._dropped.get(stage.key):
            stage.saved = dropped.saved
            stage.seconds = dropped.seconds
            stage.is_checked = True
        return stage

    def _name_of(self, need: Stage) -> str:
        """Name a stage that is needed. Another plan's may have the name of one of this plan."""
        return need.name if need.plan is self else f"the other direction's {need.name}"

    def keep(self, runs: int, in_use: Sequence[Location] = ()) -> None:
        """Keep the checkpoints of so many different runs, this one included."""
        self.store.keep([stage.key for stage in self.stages], runs, in_use)
        self.store.digests.save()

    def report_damage(self, file: Location) -> None:
        """Warn of a damaged file of a checkpoint, and note it for the summary."""
        if (problem := f"{file} is damaged or missing") not in self.damaged:
            self.damaged.append(problem)
            log.warning("%s, so it will be made again", problem)


def run_stages(stages: Sequence[Stage], open_run: Callable[[], object]) -> None:
    """Run stages in the order of `pending`, those of the background side by side, at once.

    `open_run` opens what they share, which must happen in the thread that will close it.
    """
    waiting = list(stages)
    started: dict[Stage, Future[None]] = {}
    with Background(threads=max(1, len(stages))) as background:
        while waiting:
            background.raise_if_failed()
            ready = (one for one in waiting if not any(need in waiting for need in one.needs))
            stage = next((one for one in ready if one.in_background), waiting[0])
            waiting.remove(stage)
            running = [started[need] for need in stage.needs if need in started]
            if stage.in_background:
                open_run()
                started[stage] = background.submit(stage.run, after=running)
                continue
            for future in running:
                future.result()
            stage.run()
        for future in started.values():
            future.result()


def pending(goals: Iterable[Stage]) -> list[Stage]:
    """Return the stages that must run, in order, for the files of the `goals` to be there."""
    to_run: set[Stage] = set()
    waiting = list(goals)
    while waiting:
        if (stage := waiting.pop()) not in to_run and not stage.is_whole():
            to_run.add(stage)
            waiting += stage.needs
    return sorted(to_run, key=lambda stage: stage.number)
