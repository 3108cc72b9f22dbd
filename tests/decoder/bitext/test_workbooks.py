import datetime
import io
import sys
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


@pytest.mark.parametrize("part", [SHEET, STYLES, "docProps/core.xml"])
def test_no_entity_is_expanded_where_only_formats_are_read(tmp_path, part):
    prolog = f'<!DOCTYPE t [<!ENTITY e0 "a">{BOMB}]>'.encode()
    hostile = prolog + part_of(SAMPLE, part).replace(b" xmlns", b' note="&e9;" xmlns', 1)
    with pytest.raises(InputError, match=r"a\.xlsx.*cannot be read"):
        read(tmp_path / "a.xlsx", with_part(SAMPLE, part, hostile))


def test_unsupported_formats_are_left_out_with_one_warning(tmp_path, caplog):
    rows = [("fr", "en"), ("demi", 0.5), ("cent", 100), ("un", 1)]
    content = workbook(rows, [("B2", "# ?/?"), ("B3", "[>9]0.0;0"), ("B4", "0%")])
    assert [target for _, target in read(tmp_path / "a.xlsx", content)] == ["", "", "100%"]
    (warning,) = caplog.messages
    assert "read: B2, B3." in warning


@pytest.mark.parametrize(
    ("number", "shown", "warns"),
    [(44, "$45,413.00", False), (31, "", True), (170, "", True)],
)
def test_a_format_may_be_given_only_by_its_number(tmp_path, caplog, number, shown, warns):
    content = workbook([("fr", "en"), ("mot", 45413)], [("B2", "0%")])
    styles = part_of(content, STYLES).replace(b'numFmtId="9"', b'numFmtId="%d"' % number)
    assert read(tmp_path / "a.xlsx", with_part(content, STYLES, styles)) == [("mot", shown)]
    assert ("B2" in caplog.text) == warns


def test_dates_may_count_from_1904(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(SAMPLE))
    book.epoch = datetime.datetime(1904, 1, 1)
    book.active["B3"].number_format = "d mmm yyyy"
    book.save(content := io.BytesIO())
    assert read(tmp_path / "a.xlsx", content.getvalue())[1] == ("moitié", "1 May 2024")


def test_every_visible_sheet_with_the_header_is_read(tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for name, rows in {
        "cats": [("fr", "en"), ("chat", "cat")],
        "old": [("fr", "en"), ("chat", "puss")],
        "dogs": [("en", "fr"), ("dog", "chien")],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["old"].sheet_state = "hidden"
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx") == [("chat", "cat"), ("chien", "dog")]
    assert "'Sheet', 'old' are hidden or lack the header" in caplog.text


def test_a_sheet_may_misstate_its_size(tmp_path):
    sheet = part_of(SAMPLE, SHEET).replace(b'ref="A1:B3"', b'ref="A1"')
    assert read(tmp_path / "a.xlsx", with_part(SAMPLE, SHEET, sheet))[1] == ("moitié", "1 May")


def test_a_sheet_of_text_needs_no_formats(tmp_path, monkeypatch):
    content = workbook([("fr", "en"), ("chat", "cat")])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert read(tmp_path / "a.xlsx", content) == [("chat", "cat")]


def test_an_elapsed_time_beyond_all_bounds_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read(tmp_path / "a.xlsx", workbook([("mot", 1e10)], [("B1", "[h]:mm")]))
