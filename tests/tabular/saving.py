"""Tables saved in the ways that people save them."""

import csv
import io

import xlsxwriter

from contracts.tabular import chunks
from contracts.tabular.reading import Choices, FileReading

STRUCK = {"font_strikeout": True}
ENGINES = ("python", "numpy", "polars")


def use_engine(name, monkeypatch):
    """Split text in that way wherever it can be, in chunks so small that a table crosses several."""
    monkeypatch.setattr(chunks, "FRAME_MIN_BYTES", 10**9 if name == "python" else 0)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 700)
    if name == "polars":
        monkeypatch.setattr(chunks.PlainChunk, "of", lambda *arguments: None)


def as_csv(rows, encoding="utf-8", separator=",", line_end="\n", quoting=csv.QUOTE_MINIMAL):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(rows)
    return out.getvalue().encode(encoding)


def as_xlsx(sheets, finish=None, **options):
    """`sheets` maps names to rows; a cell may be (value, number format) or (value, style). `finish` gets the last sheet."""
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, **options}) as book:
        styles = {}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    value, style = cell if isinstance(cell, tuple) else (cell, {})
                    if repr(style) not in styles:
                        styles[repr(style)] = book.add_format(
                            style if isinstance(style, dict) else {"num_format": style}
                        )
                    sheet.write(r, c, value, styles[repr(style)] if style else None)
        if finish:
            finish(sheet)
    return out.getvalue()


def read(reader, data, known=None, **choices):
    reading = FileReading(
        "表.csv", data if isinstance(data, bytes) else as_csv(data), units=known, choices=Choices(**choices)
    )
    return reader(reading), reading


def read_clean(reader, data, known=None, **choices):
    result, reading = read(reader, data, known, **choices)
    reading.check()
    return result


def refusal(reader, data, known=None, **choices):
    problems = read(reader, data, known, **choices)[1].problems()
    assert problems
    return "\n".join(map(str, problems))


SAVED = {
    "utf-8": as_csv,
    "bom": lambda rows: as_csv(rows, "utf-8-sig"),
    "cp932": lambda rows: as_csv(rows, "cp932", line_end="\r\n"),
    "utf-16 with tabs": lambda rows: as_csv(rows, "utf-16", "\t", "\r\n"),
    "utf-16 without a mark": lambda rows: as_csv(rows, "utf-16-le"),
    "semicolons": lambda rows: as_csv(rows, separator=";"),
    "sep line": lambda rows: b"sep=;\n" + as_csv(rows, separator=";"),
    "old mac": lambda rows: as_csv(rows, line_end="\r", quoting=csv.QUOTE_ALL),
    "quoted": lambda rows: as_csv(rows, quoting=csv.QUOTE_ALL),
    "xlsx": lambda rows: as_xlsx({"Sheet1": rows}),
    "third sheet": lambda rows: as_xlsx({"表紙": [["送付状"]], "空": [], "データ": rows}),
    "titles": lambda rows: as_csv([["報告書"], ["作成日", "2023/8/1"], [], *rows]),
    "empty rows and columns": lambda rows: as_csv(
        line for row in rows for line in (["", row[0], "", *row[1:], ""], [], ["", " "])
    ),
    "total row": lambda rows: as_csv([*rows, ["合計", *[""] * (len(rows[0]) - 2), "123"], ["※ 速報値です"]]),
    "repeated header": lambda rows: as_csv([*rows[:2], rows[0], *rows[2:]]),
    "reversed columns": lambda rows: as_csv(row[::-1] for row in rows),
    "extra column": lambda rows: as_csv([*row, "メモ" if n == 0 else "一行目\n二行目"] for n, row in enumerate(rows)),
    "other brackets": lambda rows: as_csv(
        [[f" {h.upper().replace('[', ' （').replace(']', '）')}" for h in rows[0]], *rows[1:]]
    ),
    "broken header lines": lambda rows: as_csv([[h.replace("[", "\n[") for h in rows[0]], *rows[1:]]),
    "units row": lambda rows: as_csv(
        [[h.partition("[")[0] for h in rows[0]], [h.partition("[")[2][:-1] for h in rows[0]], *rows[1:]]
    ),
    "full width": lambda rows: as_csv(
        [str(cell).translate({c: c + 0xFEE0 for c in range(0x21, 0x7F)}) for cell in row] for row in rows
    ),
}
