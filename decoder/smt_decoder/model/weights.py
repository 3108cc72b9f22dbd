"""weights.txt: the weights of the features, in the form of moses.ini's [weight] section."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import webencodings

from smt_decoder.base.errors import InputError
from smt_decoder.files.storage import Location, entries, read_if_present
from smt_decoder.files.writing import new_file

WEIGHTS_FILE = "weights.txt"
# Earlier weights stay beside it. The highest number is the latest.
KEPT_WEIGHTS = re.compile(r"weights-(\d+)\.txt")


def read_weight_lines(folder: Location) -> tuple[str, ...]:
    """Return the lines of a model's weights.txt. A comment may hold bytes that are not UTF-8."""
    if (content := read_if_present(path := folder / WEIGHTS_FILE)) is None:
        raise InputError(f"{path} is missing. Copy the whole model folder again")
    text, _ = webencodings.decode(content, "utf-8", errors="replace")
    return tuple(re.split(r"\r\n?|\n", text.rstrip("\r\n")))


def parse_weights(
    lines: Iterable[tuple[int, str]],
    sizes: dict[str, int],
    path: Location,
    optional: Collection[str] = (),
) -> dict[str, list[float]]:
    """Read numbered `Name= 0.1 0.2` lines: one for each feature in `sizes`, unless `optional`."""
    weights = {}
    for number, line in lines:
        if not (line := line.partition("#")[0].strip()):
            continue
        name, _, text = (part.strip() for part in line.partition("="))
        if name not in sizes or name in weights:
            raise InputError(
                f"{path}, line {number}: unknown or repeated feature {name[:40]!r}. "
                f"Give one line to each of {', '.join(sizes)}"
            )
        try:
            weights[name] = [float(value) for value in text.split()]
        except ValueError:
            weights[name] = []
        if len(weights[name]) != sizes[name] or not all(map(math.isfinite, weights[name])):
            example = " 0.2" * sizes[name]
            raise InputError(f"{path}, line {number}: bad weights. Write them as {name}={example}")
    if missing := [name for name in sizes if name not in weights and name not in optional]:
        raise InputError(f"{path} has no weights for {', '.join(missing)}. Add a line for each")
    return weights


def format_weights(named: Mapping[str, Sequence[float]]) -> str:
    return "".join(f"{name}= {' '.join(map(repr, row))}\n" for name, row in named.items())


def write_weights(folder: Location, named: Mapping[str, Sequence[float]], comment: str) -> None:
    """Write a model's weights.txt, with a comment at its top."""
    comments = "".join(f"# {line}\n" for line in comment.split("\n"))
    with new_file(folder / WEIGHTS_FILE) as stream:
        stream.write((comments + format_weights(named)).encode())


def keep_weights(folder: Location) -> Location:
    """Copy weights.txt to the next numbered file, unless the last is the same. Return the copy."""
    content = (folder / WEIGHTS_FILE).read_bytes()
    matches = filter(None, (KEPT_WEIGHTS.fullmatch(file.name) for file in entries(folder)))
    last = max((int(match[1]) for match in matches), default=0)
    if read_if_present(latest := folder / f"weights-{last}.txt") == content:
        return latest
    with new_file(copy := folder / f"weights-{last + 1}.txt") as stream:
        stream.write(content)
    return copy
