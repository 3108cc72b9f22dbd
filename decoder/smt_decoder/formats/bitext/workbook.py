"""Read a spreadsheet with a pair on each row."""

from collections.abc import Iterator
from io import BufferedReader, BytesIO
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.columns import Choice, Pairs, listed
from smt_decoder.formats.bitext.shown_cells import cell_name, shown_cells
from smt_decoder.formats.bitext.table_layout import chosen_pairs

# The row and column of a range's first cell, and those of its last.
Range = tuple[tuple[int, int], tuple[int, int]]

_NAMED_CELLS = 5  # in a warning


def read_workbook(stream: BufferedReader, path: Location, choice: Choice) -> Iterator[Pairs]:
    """Yield the pairs of a workbook, as its cells show them.

    They are those of each visible sheet whose header names the columns; failing that, of the first
    sheet that has cells.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    content = stream.read()
    cells = {}
    merged = {}
    try:
        book = CalamineWorkbook.from_filelike(BytesIO(content))
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            cells[name] = sheet.to_python(skip_empty_area=False)
            merged[name] = sheet.merged_cell_ranges or []
    except (CalamineError, OverflowError) as error:  # the latter for a vast elapsed time
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path} cannot be read as a workbook ({cause}). Save it again as XLSX"
        ) from None
    sheets = {name: [list(map(_text, row)) for row in rows] for name, rows in cells.items() if rows}
    hidden = {one.name for one in book.sheets_metadata if one.visible != SheetVisibleEnum.Visible}
    with_header = [name for name, rows in sheets.items() if any(map(choice.find, rows[:5]))]
    if len(sheets) > 1 and not (with_header or choice.numbers):
        raise choice.refusal(path, f"has {len(sheets)} sheets and no header")
    if not sheets:
        return
    chosen = [name for name in with_header if name not in hidden] or (with_header or [*sheets])[:1]
    if others := [name for name in sheets if name not in chosen]:
        log.warning(
            "%s: the sheet(s) %s are hidden or lack the header, and are left out",
            path,
            listed(others),
        )
    for name in chosen:
        _show_numbers(sheets[name], cells[name], content, name, path)
        _fill_merged(sheets[name], merged[name])
        yield from chosen_pairs(enumerate(sheets[name], 1), path, choice)


def _show_numbers(
    rows: list[list[str]], values: list[list[Any]], content: bytes, sheet: str, path: Location
) -> None:
    """Replace the text of each cell that holds a number, a date or a truth value by what it shows.

    Calamine reads text fast and in every format, but it knows nothing of number formats. A
    cell whose format cannot be read is emptied, since 0.5 would be a wrong text for 50%.
    """
    places = [
        (row, column)
        for row, cells in enumerate(values)
        for column, value in enumerate(cells)
        if not isinstance(value, str)
    ]
    if not places:
        return
    is_xlsx = content.startswith(b"PK") and b"[Content_Types].xml" in content
    shown = shown_cells(content, sheet, set(places), path) if is_xlsx else {}
    for (row, column), text in shown.items():
        rows[row][column] = _text(text).strip()
    if unformatted := [place for place in places if place not in shown]:
        for row, column in unformatted:
            rows[row][column] = ""
        log.warning(
            "%s: %d cell(s) are left out, as their number formats cannot be read: %s%s. "
            "To keep them, %s",
            path,
            len(unformatted),
            ", ".join(map(cell_name, unformatted[:_NAMED_CELLS])),
            " and others" if len(unformatted) > _NAMED_CELLS else "",
            "type them as text" if is_xlsx else "save the file again as XLSX",
        )


def _fill_merged(rows: list[list[str]], ranges: list[Range]) -> None:
    """Give a merged cell's text to each of its rows that has text of its own.

    It stays in its first column, so a title across both columns is not its own translation.
    """
    has_text = list(map(any, rows))
    filled_to: dict[int, int] = {}  # by column, so that overlapping ranges cost no more
    for (top, column), (bottom, _) in sorted(ranges):
        if filled_to.get(column, -1) < top < len(rows) and column < len(rows[top]):
            filled_to[column] = bottom
            for row in range(top + 1, min(bottom + 1, len(rows))):
                if has_text[row]:
                    rows[row][column] = rows[top][column]


def _text(cell: object) -> str:
    """Return a cell as one line of text. A whole number gets no decimal point."""
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.0f}"
    return str(cell).replace("\r\n", " ").replace("\n", " ")
