"""A file that is not a table says what it is, whatever its name."""

import io
import zipfile

import pytest

from contracts.tabular.series import read_series
from contracts.tabular.sheets import read_sheets
from tests.tabular.saving import read_clean, refusal

TABLE = "<table>\n<tr><td>設備ID</td><td>区分</td></tr></table>"
COMPOUND = bytes.fromhex("d0cf11e0a1b11ae1").ljust(512, b"\0")


def zipped(*names):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name in names:
            archive.writestr(name, "x")
    return out.getvalue()


KINDS = [
    ("ビジネスプロトコルの XML", b'<?xml version="1.0"?>\n<SBD-MSG>\n<JPMGRP></JPMGRP></SBD-MSG>'),
    ("XML スプレッドシート 2003", b'<?xml version="1.0"?>\n<Workbook xmlns="urn:x"><Table></Table></Workbook>'),
    ("XML", "<実績><値>1</値></実績>".encode()),
    ("XML", '<?xml version="1.0"?><a>値</a>'.encode("utf-16")),
    ("HTML", f"<html><body>{TABLE}".encode("cp932")),
    ("HTML", f"\r\n{TABLE}".encode("utf-8-sig")),
    ("MHTML", b"MIME-Version: 1.0\nX-Document-Type: Workbook\nContent-Type: multipart/related"),
    ("JSON", b'[\n {"unit": "G1", "kwh": 1}]'),
    ("PDF", b"%PDF-1.7\n"),
    ("画像", b"\x89PNG\r\n"),
    ("画像", b"\0\0\0\x18ftypheic"),
    ("圧縮ファイル", b"\x1f\x8b\x08"),
    ("zip", zipped("actual.csv")),
    ("ods", zipped("mimetype", "content.xml")),
    ("xlsb", zipped("xl/workbook.bin")),
    ("Word", zipped("word/document.xml")),
    ("Word", COMPOUND + "WordDocument".encode("utf-16-le")),
    ("暗号化", COMPOUND + "EncryptedPackage".encode("utf-16-le")),
]


@pytest.mark.parametrize(("kind", "data"), KINDS, ids=range(len(KINDS)))
def test_a_file_that_is_no_table_says_what_it_is_and_what_to_do(kind, data):
    said = refusal(read_series, data)
    assert kind in said and said.endswith("ください。") and "\n" not in said


@pytest.mark.parametrize("title", ["<発電実績>", "<Report>", "[単位:kWh]", "{速報}", "From: 架空発電"])
def test_a_title_in_brackets_is_no_markup(title):
    assert read_clean(read_sheets, f"{title}\na,b\n".encode())[0].rows == [[title], ["a", "b"]]
