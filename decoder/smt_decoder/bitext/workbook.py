"""Read a spreadsheet with a pair on each row."""

from collections.abc import Iterator
from io import BufferedReader, BytesIO

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.bitext.columns import Choice, Pairs
from smt_decoder.bitext.layout import chosen_pairs
from smt_decoder.files.storage import Location


def read_workbook(stream: BufferedReader, path: Location, choice: Choice) -> Iterator[Pairs]:
    """Yield the pairs of one sheet of a workbook.

    That is the first sheet whose header names the columns; failing that, the first that has cells.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(BytesIO(stream.read()))
        cells = {
            sheet: book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            for sheet in book.sheet_names
        }
    except CalamineError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path} cannot be read as a workbook ({cause}). Save it again as XLSX"
        ) from None
    sheets = {name: [list(map(_text, row)) for row in rows] for name, rows in cells.items() if rows}
    with_header = [name for name, rows in sheets.items() if any(map(choice.find, rows[:5]))]
    if len(sheets) > 1 and not (with_header or choice.numbers):
        raise choice.refusal(path, f"has {len(sheets)} sheets and no header")
    if not sheets:
        return
    name = (with_header or list(sheets))[0]
    if len(sheets) > 1:
        log.warning("Of the %d sheets of %s, only %r is read", len(sheets), path, name)
    yield from chosen_pairs(enumerate(sheets[name], 1), path, choice)


def _text(cell: object) -> str:
    """Return a cell as one line of text. A whole number gets no decimal point."""
    is_whole = isinstance(cell, float) and cell.is_integer()
    return f"{cell:.0f}" if is_whole else str(cell).replace("\n", " ")
