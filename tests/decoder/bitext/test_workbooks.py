import datetime
import io
from zipfile import ZipFile

import openpyxl
import pytest

from smt_decoder import InputError
from tests.decoder.bitext.test_formats import BOMB, read

SHEET = "xl/worksheets/sheet1.xml"
STYLES = "xl/styles.xml"
MAY_DAY = datetime.date(2024, 5, 1)
FORMATS = [
    (0.5, "0%", "50%"),
    (MAY_DAY, "d mmm", "1 May"),
    (MAY_DAY, "[$-40C]d mmmm yyyy", "1 mai 2024"),
    (MAY_DAY, "DD.MM.YYYY", "01.05.2024"),
    (MAY_DAY, "mm-dd-yy", "2024-05-01"),  # the short date of the viewer's own settings
    (0.4375, "h:mm AM/PM", "10:30 AM"),
    (1234567.891, "#,##0.00", "1,234,567.89"),
    (2, '0.0" mg"', "2.0 mg"),
    (7, "00000", "00007"),
    (0.1 + 0.2, "General", "0.3"),
    (1234567890123, "General", "1234567890123"),
    (True, "General", "TRUE"),
    ("0.50", "0%", "0.50"),
    ("#N/A", "General", ""),
]


def workbook(rows, formats=(), merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in formats:
        book.active[cell].number_format = number_format
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(content := io.BytesIO())
    return content.getvalue()


def part_of(content, part):
    return ZipFile(io.BytesIO(content)).read(part)


def with_part(content, part, new):
    with ZipFile(changed := io.BytesIO(), "w") as archive:
        for name in ZipFile(io.BytesIO(content)).namelist():
            archive.writestr(name, new if name == part else part_of(content, name))
    return changed.getvalue()


SAMPLE = workbook(
    [("fr", "en"), ("moitié", 0.5), (None, MAY_DAY)], [("B2", "0.0%"), ("B3", "d mmm")], ["A2:A3"]
)


def test_cells_are_read_as_they_show(tmp_path):
    rows = [(), (None, "fr", "en"), (), *((None, "mot", value) for value, _, _ in FORMATS)]
    formats = [(f"C{row}", code) for row, (_, code, _) in enumerate(FORMATS, 4)]
    pairs = read(tmp_path / "a.xlsx", workbook(rows, formats))
    assert pairs[1:] == [("mot", shown) for _, _, shown in FORMATS]


def test_a_merged_cell_belongs_to_each_of_its_rows(tmp_path):
    rows = [("fr", "en"), ("réunion", "meeting"), (None, "session"), ("Titre",), ("a", "b")]
    content = workbook(rows, merged=["A2:A3", "A4:B4", "A5:A6", "B5:B6"])
    pairs = [pair for pair in read(tmp_path / "a.xlsx", content) if all(pair)]
    assert pairs == [("réunion", "meeting"), ("réunion", "session"), ("a", "b")]
    assert read(tmp_path / "a.xlsx", SAMPLE) == [("moitié", "50.0%"), ("moitié", "1 May")]


@pytest.mark.parametrize(("part", "text"), [(SHEET, b"moiti"), (STYLES, b"d mmm")])
def test_no_entity_is_expanded(tmp_path, part, text):
    prolog = f'<!DOCTYPE t [<!ENTITY e0 "a">{BOMB}]>'.encode()
    hostile = prolog + part_of(SAMPLE, part).replace(text, b"&e9;")
    with pytest.raises(InputError, match=r"a\.xlsx.*cannot be read"):
        read(tmp_path / "a.xlsx", with_part(SAMPLE, part, hostile))
