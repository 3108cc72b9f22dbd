"""Keep pandas from being imported.

If pandas is installed, pyarrow imports it at its first array. That costs each command and each
of Spark's workers a quarter of a second and 30 MB.
"""

import sys
from typing import Any


class _NoPandas:
    """An import hook that fails for pandas alone."""

    @staticmethod
    def find_spec(name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("this process does without pandas", name=name)


def refuse_pandas() -> None:
    """Make any import of pandas fail. This is only for a process that runs nobody else's code."""
    sys.meta_path.insert(0, _NoPandas)


def allow_pandas() -> None:
    """Undo `refuse_pandas`, for a library that cannot do without."""
    sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not _NoPandas]
