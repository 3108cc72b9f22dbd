"""A plan of stages. A stage runs when its result is asked for and no checkpoint holds it."""

import json
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from smt_decoder.base.errors import InputError, StorageError
from smt_decoder.base.progress import log
from smt_decoder.files.storage import Location, file_status
from smt_decoder.files.writing import remove
from smt_decoder.model.manifest import identity_of
from spark_smt.checkpoints.digests import program_digest, signs_of_change
from spark_smt.checkpoints.store import Record, Saved, Store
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
    is_checked: bool = False
    seconds: float | None = None  # if it has run in this process

    @cached_property
    def key(self) -> str:
        return f"{self.name}-{identity_of(self.inputs)}"

    @cached_property
    def saved(self) -> Saved | None:
        store = self.plan.store
        if not (saved := store.load(self.key)) and file_status(store.marker(self.key)):
            self.plan.report_damage(store.marker(self.key))
        return saved

    @property
    def record(self) -> Record:
        """What the stage returned. Its files are not looked at."""
        return (self.saved or self._whole()).record

    @property
    def work(self) -> Workspace:
        """Its files, checked."""
        return Workspace(self.plan.store.folder / self._whole().folder)

    @property
    def status(self) -> str:
        if self.seconds is not None:
            return "ran" if self.saved else "stopped"
        return "reused" if self.saved else "not run"

    def is_whole(self) -> bool:
        if self.saved and not self.is_checked:
            if damaged := self.plan.store.damaged_files(self.saved):
                self.plan.report_damage(damaged[0])
                self.saved = None
            self.is_checked = True
        return self.saved is not None

    def reason(self) -> str:
        """Why it has to run."""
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
                    values = (json.dumps(side.get(name)) for side in (old, new))
                    changes.append("{} was {} and is {}".format(name, *values))
                elif kind == "files" or name in new:
                    changes.append(
                        f"{name} has changed" if kind == "files" else f"it follows {name}"
                    )
        return "; ".join(changes) or "it follows fewer stages"

    def _whole(self) -> Saved:
        for stage in pending([self]):
            stage.run()
        assert self.saved
        return self.saved

    def run(self) -> None:
        """Build the stage and save it. `pending` gives the order."""
        store = self.plan.store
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
    """The stages of one run, each after those that it needs."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.stages: list[Stage] = []
        self.damaged: list[str] = []

    def add(
        self,
        name: str,
        build: Callable[[Workspace], Record],
        needs: Sequence[Stage] = (),
        files: Mapping[str, list[Location] | str] | None = None,
        **settings: object,
    ) -> Stage:
        """In `files`, a string is the digest of text that has been read already."""
        paths = {role: found for role, found in (files or {}).items() if isinstance(found, list)}
        signs = {file: signs_of_change(file) for found in paths.values() for file in found}
        digests = {role: self.store.digests.of_all(found) for role, found in paths.items()}
        inputs = {
            "program": program_digest(),
            "needs": {stage.name: stage.key for stage in needs},
            "files": {**(files or {}), **digests},
            "settings": json.loads(json.dumps(settings)),
        }
        self.stages.append(Stage(self, name, build, needs, inputs, signs))
        return self.stages[-1]

    def keep(self, count: int) -> None:
        """Keep the checkpoints of so many different runs, this one included."""
        self.store.keep([stage.key for stage in self.stages], count)
        self.store.digests.save()

    def report_damage(self, file: Location) -> None:
        self.damaged.append(f"{file} is damaged or missing")
        log.warning("%s, so it will be made again", self.damaged[-1])


def pending(wanted: Iterable[Stage]) -> list[Stage]:
    """What must run, in order, for the files of the `wanted` stages to be there."""
    found: set[Stage] = set()
    waiting = list(wanted)
    while waiting:
        if (stage := waiting.pop()) not in found and not stage.is_whole():
            found.add(stage)
            waiting += stage.needs
    return sorted(found, key=lambda stage: stage.plan.stages.index(stage))
