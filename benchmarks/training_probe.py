"""Run `spark-smt train` of any checkout, and note its stages and requests in $TRACE.

It is also the module of Spark's daemon. s3:// stands for the folder $TRACE/store. The driver's
requests really wait $LATENCY seconds. The tasks' requests are only noted, since what they cost
depends on which executor has fetched which file, and so on the number of cores.
"""

import json
import os
import runpy
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO

from smt_decoder.files.remote.interface import (
    Condition,
    Download,
    Failure,
    FileStatus,
    NoSuchFileError,
    Page,
    RemoteStore,
)

TRACE = Path(os.environ["TRACE"])
IS_DRIVER = sys.argv[1:2] == ["train"]
_in_shared_load = threading.local()


def note(**record: object) -> None:
    with (TRACE / f"{os.getpid()}.jsonl").open("a") as notes:
        print(json.dumps(record), file=notes)


def request(size: int = 0, shared: str | None = None) -> None:
    """Pay for a request, or note it. An executor fetches a `shared` file only once."""
    if IS_DRIVER:
        time.sleep(float(os.environ["LATENCY"]))
    elif not vars(_in_shared_load):
        from pyspark import TaskContext

        context = TaskContext.get()
        assert context
        is_serial = threading.current_thread() is threading.main_thread()
        pool = None if is_serial else threading.current_thread().name.rpartition("_")[0]
        note(task=context.taskAttemptId(), size=size, shared=shared, pool=pool)


class S3Store(RemoteStore):
    """A bucket as a local folder."""

    remedy = ""

    def __init__(self, authority: str) -> None:
        self._folder = TRACE / "store" / authority

    def _status(self, key: str) -> FileStatus:
        if not (file := self._folder / key).is_file():
            raise NoSuchFileError(key)
        status = file.stat()
        return FileStatus(status.st_size, status.st_mtime_ns, str(status.st_mtime_ns))

    def status(self, key: str) -> FileStatus:
        request()
        return self._status(key)

    def read(self, key: str, span: range | None = None) -> Download:
        file = self._folder / key
        request(len(span) if span else file.stat().st_size if file.is_file() else 0)
        version = self._status(key).version
        with file.open("rb") as stream:
            stream.seek(span.start if span else 0)
            return Download(stream.read(len(span) if span else -1), version)

    def write(self, key: str, stream: BinaryIO, size: int, condition: Condition | None) -> None:
        request(size)
        (file := self._folder / key).parent.mkdir(parents=True, exist_ok=True)
        with file.open("wb") as output:
            shutil.copyfileobj(stream, output, 1 << 24)

    def list_page(self, prefix: str, *, recursive: bool, token: str | None, limit: int) -> Page:
        request()
        folder = self._folder / prefix
        files = sorted(str(f.relative_to(folder)) for f in folder.rglob("*") if f.is_file())
        names = files if recursive else ("".join(name.partition("/")[:2]) for name in files)
        keys = [prefix + name for name in dict.fromkeys(names) if prefix + name > (token or "")]
        return Page(keys[:limit], keys[limit - 1] if len(keys) > limit else None)

    def copy_or_move(self, key: str, target: str) -> None:
        request()
        (self._folder / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(self._folder / key, self._folder / target)

    def delete(self, key: str) -> None:
        request()
        if (file := self._folder / key).is_file():
            file.unlink()

    @staticmethod
    def failure_of(error: Exception) -> Failure | None:
        return None


def note_stages() -> None:
    from spark_smt.checkpoints.stages import Stage

    run = Stage.run

    def noted(stage: Stage) -> None:
        start = time.time()
        run(stage)
        needs = [need.name for need in stage.needs]
        thread = threading.current_thread().name
        note(stage=stage.name, needs=needs, thread=thread, start=start, end=time.time())

    Stage.run = noted  # type: ignore[assignment,method-assign]


def note_shared_files() -> None:
    from spark_smt.cluster.workspace import Workspace

    load = Workspace.load_shared

    def noted(work: Workspace, name: str) -> Any:
        _in_shared_load.name = name
        arrays = load(work, name)
        del _in_shared_load.name
        request(sum(array.nbytes for array in arrays), str(work.folder / name))
        return arrays

    Workspace.load_shared = noted  # type: ignore[assignment,method-assign]


if __name__ == "__main__":
    sys.modules["smt_decoder.files.remote.s3"] = sys.modules[__name__]
    if IS_DRIVER:
        note_stages()
        runpy.run_module("spark_smt", run_name="__main__")
    else:
        from spark_smt.cluster import daemon

        note_shared_files()
        daemon.main()
