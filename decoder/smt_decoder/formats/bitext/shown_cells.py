"""Find each XLSX cell's number format with openpyxl, and apply it."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from io import BytesIO
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.cell_formats import shown_text

# A cell's row and column, from 0.
Place = tuple[int, int]

_FIRST_CUSTOM_FORMAT = 164
# These replace openpyxl's codes for the built-in formats. The short date, in 14 and 22, follows
# the viewer's settings and is given as in ISO 8601. The codes for 44 and 47 lack separators.
_BUILT_IN_FORMATS = {
    14: "yyyy-mm-dd",
    22: "yyyy-mm-dd hh:mm",
    44: r'_("$"* #,##0.00_);_("$"* \(#,##0.00\);_("$"* "-"??_);_(@_)',
    47: "mm:ss.0",
}


def shown_cells(content: bytes, sheet: str, places: set[Place], path: Location) -> dict[Place, str]:
    """Return the text that the cells at `places` show, less those with an unsupported format."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about features that openpyxl drops
            cells = list(_formatted_values(content, sheet, places))
    except MemoryError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        cause = str(error.__cause__ or error).partition("\n")[0]
        raise InputError(
            f"{path} has numbers or dates whose formats cannot be read ({cause[:200]}). "
            "Save it again as XLSX, or as CSV"
        ) from None
    texts = {place: shown_text(value, code, epoch) for place, value, code, epoch in cells}
    return {place: text for place, text in texts.items() if text is not None}


def cell_name(place: Place) -> str:
    """Name a cell as a spreadsheet does, such as B3."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(place[1] + 1)}{place[0] + 1}"


def _formatted_values(
    content: bytes, sheet: str, places: set[Place]
) -> Iterator[tuple[Place, float, str, datetime]]:
    """Yield each cell's place, number and format code, and the day that its dates count from.

    Both XML parsers under openpyxl, Expat and libxml2, refuse entities that expand to a huge text.
    """
    from openpyxl import load_workbook
    from openpyxl.utils.datetime import to_excel

    book = load_workbook(BytesIO(content), read_only=True, data_only=True, keep_links=False)
    with closing(book):
        worksheet = book[sheet]
        worksheet.reset_dimensions()  # some programs state a smaller size than they fill
        last_row = max(places)[0]
        for row, cells in enumerate(worksheet.iter_rows(max_row=last_row + 1)):
            for column, cell in enumerate(cells):
                if (row, column) not in places or cell.value is None:
                    continue
                code = _format_code(cell)
                if code is not None and cell.data_type in ("n", "b", "d"):
                    value = (
                        to_excel(cell.value, book.epoch) if cell.data_type == "d" else cell.value
                    )
                    yield (row, column), value, code, book.epoch


def _format_code(cell: Any) -> str | None:
    """Return a cell's format code, or None for a built-in format that differs by country."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    try:
        number = cell.style_array.numFmtId
        if number >= _FIRST_CUSTOM_FORMAT:
            return cell.number_format
    except IndexError:  # the cell refers to a style or a format that the file lacks
        return None
    return _BUILT_IN_FORMATS.get(number) or BUILTIN_FORMATS.get(number)
