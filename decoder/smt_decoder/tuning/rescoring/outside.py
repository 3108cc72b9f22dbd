"""Scores for candidate translations from another program: a line of numbers for each."""

import shlex
import subprocess

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError, SetupError
from smt_decoder.base.strings import to_numpy
from smt_decoder.files.fields import Lines, numbered_lines
from smt_decoder.files.reading import read_text
from smt_decoder.files.storage import PathLike

_FORM = "expected as many finite numbers as on the first line. Give scores, higher for better"


def read_scores(file: PathLike, count: int, encoding: str | None) -> Array:
    """Read the scores of `count` candidates from a file, as [candidate, score]."""
    return _parse(numbered_lines(str(file), read_text(file, encoding)), count)


def run_scorer(command: str, lines: list[str]) -> Array:
    """Feed `lines` to a command, and return the scores that it prints, as [candidate, score].

    No shell is involved. The program's standard error is ours.
    """
    request = "".join(f"{line}\n" for line in lines).encode()
    try:
        if not (arguments := shlex.split(command)):
            raise ValueError("it is empty")
        result = subprocess.run(arguments, input=request, stdout=subprocess.PIPE, check=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot run the scorer {command!r} ({error}). Check it") from None
    if result.returncode:
        raise SetupError(f"the scorer {command!r} failed with exit code {result.returncode}")
    answers = result.stdout.decode(errors="replace").splitlines()
    return _parse(numbered_lines("the scorer's output", answers), len(lines))


def _parse(lines: Lines, count: int) -> Array:
    """Parse a line of numbers for each of `count` candidates, into [candidate, score]."""
    lines = lines.filter(~lines.matches("^$"))
    if len(lines.texts) != count:
        raise InputError(
            f"{lines.path} has {len(lines.texts)} lines for {count} candidates. Give one for each"
        )
    fields = pc.ascii_split_whitespace(lines.texts)
    widths = np.diff(to_numpy(fields.offsets))
    lines.require(widths == widths[0], _FORM)
    scores = lines.parse_numbers(fields.flatten(), _FORM)
    lines.require(np.abs(scores) < 1e30, _FORM)
    return scores
