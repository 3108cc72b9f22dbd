"""One check for every command, before it starts: no output lands on an input or in a model."""

from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import suppress

from smt_decoder.base.errors import InputError
from smt_decoder.files.outputs import require_distinct, require_safe_output
from smt_decoder.files.reading import find_files
from smt_decoder.files.storage import Location


def require_safe_outputs(arguments: Namespace, writes: Collection[str]) -> None:
    """Check the flags in `writes` against each other, and against all other flags for files."""
    outputs = [path for name in writes if (path := vars(arguments)[name])]
    require_distinct(outputs)
    for output in outputs:
        require_safe_output(output, _inputs(arguments, writes), content=None)


def _inputs(arguments: Namespace, writes: Collection[str]) -> Iterator[Location]:
    """Yield the files of the flags that are read. Help shows a flag that takes files with F."""
    for name in [action.dest for action in arguments.parser._actions if action.metavar == "F"]:
        if name not in writes and (paths := vars(arguments)[name]):
            with suppress(InputError):  # the command reports a missing file itself
                yield from find_files(paths)
