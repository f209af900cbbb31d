import io
import struct
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import pytest

from contracts.tabular import limits
from contracts.tabular.sheets import read_sheets
from contracts.tabular.writing import Page, to_csv, to_workbook, to_xlsx
from tests.tabular.saving import as_xlsx, read, read_clean, refusal

TEXTS = ["=1+1", "+81", "-a", "@b", "'=c", "0812345678901234567890", "007"]


def test_text_stays_text_in_a_workbook():
    row = [*TEXTS, 10**17 + 1, Decimal("-12.30"), date(2023, 7, 1), datetime(2023, 7, 1, 15, tzinfo=UTC), None]
    sheet = openpyxl.load_workbook(io.BytesIO(to_xlsx(["h"] * len(row), [row], title="単価/一覧"))).active
    assert sheet.title == "単価 一覧"
    assert [(cell.value, cell.data_type) for cell in sheet[2][:8]] == [(t, "s") for t in [*TEXTS, "100000000000000001"]]
    assert [str(cell.value) for cell in sheet[2][8:]] == ["-12.3", "2023-07-01 00:00:00", "2023-07-02 00:00:00", "None"]


def test_text_stays_text_in_a_csv_and_reads_back():
    data = to_csv(["h"], [[*TEXTS, -5]])
    assert data.decode() == '\ufeffh\r\n\'=1+1,\'+81,\'-a,\'@b,\'\'=c,"=""0812345678901234567890""","=""007""",-5\r\n'
    assert read_clean(read_sheets, data)[0].rows[1] == [*TEXTS, "-5"]


def test_several_sheets_keep_their_titles_and_get_distinct_names():
    data = to_workbook([Page("明細", ["a"], [[1]], title="題", notes=["注記"]), Page("明細", ["b"], [])])
    assert [(sheet.name, sheet.rows) for sheet in read_clean(read_sheets, data)] == [
        ("明細", [["題"], ["注記"], [""], ["a"], ["1"]]),
        ("明細 (2)", [["b"]]),
    ]


def repacked(data, name, content):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as target:
        for member in source.namelist():
            target.writestr(member, content if member == name else source.read(member))
    return out.getvalue()


@pytest.mark.slow
def test_workbooks_that_unpack_hugely_are_refused():
    small = as_xlsx({"a": [["x"]]})
    assert "展開後" in refusal(read_sheets, repacked(small, "xl/sharedStrings.xml", b" " * 40_000_000))
    assert "展開後" in refusal(read_sheets, as_xlsx({"a": [["x"]]}, lambda sheet: sheet.write(1048575, 16383, 1)))
    assert "展開後" in refusal(read_sheets, as_xlsx({"a": [["x" * 32000] * 100] * 200}))
    assert "開けません" in refusal(
        read_sheets, repacked(small, "xl/sharedStrings.xml", b'<!DOCTYPE a [<!ENTITY b "c">]><a/>')
    )


def test_limits_are_named(monkeypatch):
    assert "列が多すぎ" in refusal(read_sheets, b"," * 5000)
    assert "多すぎ" in refusal(read_sheets, b"\n" * 3_000_000)
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", limits.MEGABYTE)
    assert "1 MB 以下" in refusal(read_sheets, b"a" * 2_000_000)


def record(kind, body):
    return struct.pack("<HH", kind, len(body)) + body


def as_xls(cells, for_book=b"", for_sheet=b""):
    """A BIFF8 workbook of one sheet. `cells` maps (row, column) to text, a number, or None for #N/A."""

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def cell(place, value):
        at = struct.pack("<HHH", *place, 0)
        if isinstance(value, str):
            return record(0x204, at + struct.pack("<HB", len(value), 1) + value.encode("utf-16-le"))
        return record(0x205, at + b"\x2a\x01") if value is None else record(0x203, at + struct.pack("<d", value))

    end = record(0xA, b"")
    stream = begin(5) + for_book + record(0x85, struct.pack("<IHBB", 37 + len(for_book), 0, 1, 0) + b"a") + end
    stream = (stream + begin(0x10) + b"".join(cell(*item) for item in cells.items()) + for_sheet + end).ljust(
        4096, b"\0"
    )

    def entry(name, kind, child, start, size):
        encoded = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", encoded, len(encoded), kind, 1, -1, -1, child, start, size)

    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x2i4x6i", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 4096, -2, 0, -2, 0, 0
    )
    table = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    return head.ljust(512, b"\xff") + table.ljust(512, b"\xff") + directory.ljust(512, b"\0") + stream


def test_xls_is_read_with_its_error_cells():
    data = as_xls({(0, 0): "設備ID", (0, 1): "単価", (1, 0): 12.5, (1, 1): None})
    assert read_clean(read_sheets, data)[0].rows == [["設備ID", "単価"], ["12.5", "#ERROR!"]]


def test_xls_is_read_as_it_is_shown():
    def number(row, column, style, value):
        return record(0x203, struct.pack("<HHHd", row, column, style, value))

    fonts = b"".join(record(0x31, struct.pack("<HH12x", 200, 8 * (nth == 4))) for nth in range(5))  # the last is 5
    thousands = record(0x41E, struct.pack("<HHB", 164, 6, 0) + b"#,##0,")
    styles = b"".join(
        record(0xE0, struct.pack("<HH16x", *each)) for each in [(0, 0), (0, 10), (0, 164), (0, 57), (5, 0)]
    )
    # One string, 100 120, whose first three characters are struck, and which goes on in wide characters.
    strings = record(0xFC, struct.pack("<IIHBH", 1, 1, 7, 8, 2) + b"100 1")
    strings += record(0x3C, b"\x01" + "20".encode("utf-16-le") + struct.pack("<4H", 0, 5, 3, 0))
    packed = record(0xBD, struct.pack("<HHHiHiH", 0, 1, 2, 6_000_000 << 2 | 2, 3, 43555 << 2 | 2, 2))
    cells = number(0, 0, 1, 0.042) + packed + record(0xFD, struct.pack("<HHHI", 1, 0, 0, 0)) + number(2, 0, 4, 1)
    hidden = record(0x208, struct.pack("<4H4xI", 1, 0, 1, 255, 0x20)) + record(
        0x7D, struct.pack("<6H", 2, 2, 9, 0, 1, 0)
    )
    data = as_xls({}, record(0x22, b"\x01\x00") + fonts + thousands + styles + strings, hidden + cells)
    [sheet] = read_clean(read_sheets, data)
    assert sheet.rows == [["4.2%", "6000", "2023-04-01"], ["120", "", ""], ["", "", ""]]
    assert (sheet.marks.hidden_rows, sheet.marks.hidden_columns, sheet.marks.cancelled) == ({1}, {2}, {2})


def test_an_xls_with_a_password_says_so():
    assert "暗号化" in refusal(read_sheets, as_xls({}, record(0x2F, b"\x01\x00" + bytes(52))))


def test_a_workbook_whose_paths_have_backslashes_is_read():
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(as_xlsx({"a": [["x", (0.5, "0%")]]}))) as source, zipfile.ZipFile(out, "w") as copy:
        for member in source.namelist():
            copy.writestr(member.replace("/", "\\"), source.read(member))
    assert read_clean(read_sheets, out.getvalue())[0].rows == [["x", "50%"]]
    with zipfile.ZipFile(out, "a") as copy:
        copy.writestr("xl/worksheets/sheet1.xml", "<a/>")
    assert "開けません" in refusal(read_sheets, out.getvalue())


@pytest.mark.parametrize("data", [as_xls({(0, 0): 1, (65535, 65535): 1}), as_xls({})[:600]], ids=["huge", "cut"])
def test_a_bad_xls_is_refused_without_harm(data):
    sheets, reading = read(read_sheets, data)
    assert sheets == []
    assert "開けません" in str(reading.faults[0])
