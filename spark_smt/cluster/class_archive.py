"""Java's class data sharing: one run saves Spark's classes, parsed, and later ones start sooner."""

import hashlib
import re
from pathlib import Path
from uuid import uuid4

from pyspark.find_spark_home import _find_spark_home

from smt_decoder.base.jit import cache_folder


class ClassArchive:
    """The cached archive of Spark's classes for one Java: used if it exists, and else written.

    A JVM that finds the archive damaged or out of date runs without it.
    """

    def __init__(self, java_home: Path) -> None:
        base = java_home / "lib" / "server" / "classes.jsa"
        jars = Path(_find_spark_home(), "jars")
        # It extends Java's own archive, which the wheel's Java lacks. Spark splits options.
        usable = base.is_file() and jars.is_dir() and re.fullmatch(r"[\w/.-]+", str(cache_folder()))
        self._file: Path | None = None
        self._draft: Path | None = None
        if usable:
            place = _digest(base, jars)
            version = _digest(base.stat().st_mtime_ns, jars.stat().st_mtime_ns)
            self._file = cache_folder() / f"classes-{place}-{version}.jsa"
            self._older = f"classes-{place}-*.jsa"
            self._draft = None if self._file.exists() else self._file.with_name(f".{uuid4().hex}")

    @property
    def is_being_written(self) -> bool:
        return self._draft is not None

    @property
    def java_option(self) -> str:
        """The JVM option that writes or uses the archive; empty if there can be none."""
        if self._draft:
            return f"-XX:ArchiveClassesAtExit={self._draft}"
        return f"-XX:SharedArchiveFile={self._file}" if self._file else ""

    def finish(self, exit_code: int) -> None:
        """Replace older archives by the new one, if the JVM wrote one and ended well.

        Call this once the JVM has ended, which is when it writes.
        """
        if self._file and self._draft and self._draft.exists():
            if exit_code == 0:
                for older in cache_folder().glob(self._older):
                    older.unlink(missing_ok=True)
                self._draft.replace(self._file)
            self._draft.unlink(missing_ok=True)


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]
