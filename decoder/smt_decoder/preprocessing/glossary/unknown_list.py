"""The list of unknown words, which someone fills in to make a glossary."""

import re

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import as_strings
from smt_decoder.files.reading import read_lines
from smt_decoder.files.spreadsheets import inert
from smt_decoder.files.storage import PathLike, file_status, locate

HEADER = "source\ttarget\tcount"
_UNTOUCHED_ROW = re.compile(r"([^\t]+\t\t\d+)?")


def rows_to_keep(output: PathLike | None) -> list[str]:
    """Return all rows of an earlier list if someone has begun to fill it in, and else none.

    A file that is no such list is refused, since it may be a glossary in another form.
    """
    status = None if output in (None, "-") else file_status(locate(output))
    if not (output and status and status.st_size):
        return []
    try:
        header, *rows = read_lines([locate(output)])
    except InputError:
        header, rows = "", []
    if [cell.strip('" ').lower() for cell in header.split("\t")[:3]] != HEADER.split("\t"):
        raise InputError(
            f"{output} may be a glossary, and it does not start with this list's header. "
            "Name another output, or give --overwrite"
        )
    is_untouched = header == HEADER and all(map(_UNTOUCHED_ROW.fullmatch, rows))
    return [] if is_untouched else [header, *rows]


def unknown_list(counts: list[tuple[str, int]], kept: list[str]) -> str:
    """Return a list as TSV: the `kept` rows, and then a row for each word that they lack."""
    listed = {row.partition("\t")[0].strip('" ') for row in kept[1:]}
    new = {word: count for word, count in counts if word not in listed}
    if kept:
        log.info("The list has been filled in, so its rows stay. Adding %d word(s)", len(new))
    cells = inert(as_strings(list(new))).to_pylist()
    rows = (f"{cell}\t\t{count}" for cell, count in zip(cells, new.values(), strict=True))
    return "".join(f"{row}\n" for row in (*(kept or [HEADER]), *rows))
