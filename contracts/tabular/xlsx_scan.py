"""A look inside an xlsx before it is loaded: is it safe to load, and what does it show that its values do not?

The loader makes a sheet one dense grid, so two far-apart cells can exhaust memory; and it returns an error
value or an uncalculated formula as an empty cell, which would be a silent misread. It gives no
formats or fonts, and does not say which rows and columns are hidden.
"""

import io
import posixpath
import re
import zipfile
from datetime import datetime, timedelta
from functools import lru_cache

from contracts.tabular import limits
from contracts.tabular.file_kinds import zip_kind
from contracts.tabular.looks import Looks, Style, styles_of
from contracts.tabular.reading import Unreadable
from contracts.tabular.xlsx_parts import (
    TRUE,
    StringScan,
    StyleScan,
    drawings_and_comments,
    elements,
    parse,
    plain_path,
    text_of,
    too_big,
)

Errors = dict[tuple[int, int], str]
UNCALCULATED = "#FORMULA!"
_COLUMNS = 16_384  # the most that Excel has
_MARGIN_CODES = re.compile(r'&(?:"[^"]*"|K\w{6}|\d+|[A-Z])')
_REFERENCE = re.compile(r"([A-Za-z]{1,3})(\d{1,8})")


def check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a zip that would unpack hugely, from its directory alone."""
    members = archive.infolist()
    size, packed = sum(m.file_size for m in members), sum(m.compress_size for m in members)
    suspect = size > 16 * limits.MEGABYTE and size > packed * limits.MAX_PACKING_RATIO
    if suspect or size > limits.MAX_UNPACKED_BYTES or len(members) > 10_000:
        raise too_big()


def scan(data: bytes) -> dict[str, Errors]:
    """Refuse a workbook that is too large, and find its error cells: by sheet name, then by row and column from 0."""
    return {name: looks.errors for name, looks in scan_xlsx(data).items()}


def scan_xlsx(data: bytes) -> dict[str, Looks]:
    """Refuse a workbook that is too large, and give each sheet's looks by its name."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_archive(archive)
        paths = {plain_path(name): name for name in archive.namelist()}
        if "xl/workbook.xml" not in paths:
            raise Unreadable(zip_kind(paths))
        # A member that is larger than it declares fails its checksum. Of two with one name, the loader might take
        # the one that was not scanned.
        if archive.testzip() or len(paths) < len(archive.namelist()):
            raise zipfile.BadZipFile
        book = paths["xl/workbook.xml"]
        targets = {a["Id"]: a["Target"] for a in elements(archive, paths["xl/_rels/workbook.xml.rels"], "Relationship")}
        from_1904 = any(a.get("date1904") in TRUE for a in elements(archive, book, "workbookPr"))
        strings, styles = StringScan(), StyleScan()
        if path := paths.get("xl/sharedstrings.xml"):
            parse(archive, path, strings.start, strings.text)
        if path := paths.get("xl/styles.xml"):
            parse(archive, path, styles.start)
        notable = styles_of(styles.cell_formats, styles.codes, styles.struck["fonts"], from_1904)
        by_index = {str(index): style for index, style in notable.items()}
        found, cells, characters = {}, 0, 0
        asides: dict[str, str] = {}
        for attributes in elements(archive, book, "sheet"):
            target = targets[next(value for key, value in attributes.items() if key.endswith(":id"))]
            path = posixpath.normpath(posixpath.join("/xl", plain_path(target))).lstrip("/")
            sheet = _SheetScan(strings, by_index, styles.struck["dxfs"], limits.MAX_CELLS - cells, from_1904)
            parse(archive, paths[path], sheet.start, sheet.text)
            sheet.end_cell()
            for part in drawings_and_comments(archive, paths, path):
                if part not in asides:
                    asides[part] = text_of(archive, part)
                sheet.looks.add_aside(asides[part])
            cells += max(sheet.height * sheet.width, sheet.seen, 1000)
            characters += sheet.characters
            if cells > limits.MAX_CELLS or characters > limits.MAX_UNPACKED_BYTES:
                raise too_big()
            found[attributes["name"]] = sheet.looks
        return found


class _SheetScan:
    def __init__(
        self, strings: StringScan, styles: dict[str, Style], struck_rules: set[int], room: int, from_1904: bool
    ) -> None:
        self.strings, self.styles, self.struck_rules, self.room = strings, styles, struck_rules, room
        self.epoch = datetime.fromisoformat("1904-01-01" if from_1904 else "1899-12-30")
        self.looks = Looks()
        self.row = self.column = self.height = self.width = self.characters = self.seen = 0
        self.kind = self.tag = self.value = self.range = ""
        self.style: Style | None = None
        self.inline: StringScan | None = None
        self.awaits_value = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = tag.rpartition(":")[2] if ":" in tag else tag
        if tag == "c":
            self.end_cell()
            self.kind = attributes.get("t") or "n"
            self.style = self.styles.get(attributes.get("s", "0"))
            self.column += 1
            self.seen += 1
            if self.seen > self.room:
                raise too_big()
            if found := _REFERENCE.fullmatch(attributes.get("r", "")):
                self.row, self.column = int(found[2]), _column_number(found[1])
            elif "r" in attributes:
                raise ValueError(attributes["r"])
        elif tag in ("v", "is", "f"):
            self.awaits_value |= tag == "f" and self.kind != "str"
            if self.row > self.height or self.column > self.width:
                self.height, self.width = max(self.height, self.row), max(self.width, self.column)
                if self.height * self.width > self.room:
                    raise too_big()
            if tag == "is" and self.style:
                self.value = tag
        elif tag == "row":
            self.end_cell()
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            if _is_hidden(attributes, "ht", 1) and self.row <= self.room:
                self.looks.hidden_rows.add(self.row - 1)
        elif tag != "t" or self.inline:
            self._start_other(tag, attributes)

    def _start_other(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "r" and not self.inline:
            self.inline, self.value = StringScan(), tag
        if tag == "col" and _is_hidden(attributes, "width", 0.1):
            columns = range(max(int(attributes["min"]), 1) - 1, min(int(attributes["max"]), _COLUMNS))
            self.looks.hidden_columns.update(columns)
            self.seen += len(columns) // 100
            if self.seen > self.room:
                raise too_big()
        elif tag == "extLst":
            self.end_cell()
            self.kind = "str"  # the formulas of validations and sparklines follow, which await no value
        elif tag == "conditionalFormatting":
            self.range = attributes.get("sqref", "")
        elif tag == "cfRule" and int(attributes.get("dxfId", -1)) in self.struck_rules:
            self.looks.struck_by_rule = [*self.looks.struck_by_rule[:9], self.range[:40]]
        elif self.inline:
            self.inline.start(tag, attributes)

    def text(self, value: str) -> None:
        if self.tag != "v" or value.isspace():
            if self.inline:
                self.inline.text(value)
            if self.tag in ("oddHeader", "oddFooter"):
                self.looks.add_aside(_MARGIN_CODES.sub("\n", value))
            return
        self.awaits_value = False
        if self.kind == "s":
            self.characters += self.strings.lengths[int(value)]
        elif self.kind == "e":
            self.looks.errors[self.row - 1, self.column - 1] = value
        if self.style or (self.strings.rich and self.kind == "s"):
            self.value = (self.value + value)[:100]  # the parser may give one value in two pieces

    def end_cell(self) -> None:
        if self.awaits_value:
            self.looks.errors[self.row - 1, self.column - 1] = UNCALCULATED
            self.awaits_value = False
        if not self.value:
            return
        if self.style and (number := self._number()) is not None:
            self.looks.add_number(self.row - 1, self.column - 1, number, self.style)
        else:
            shared = self.strings.rich.get(int(self.value)) if self.kind == "s" else None
            self.looks.add_text(
                self.row - 1, self.column - 1, self.inline.rich[-1] if self.inline else shared, self.style
            )
        self.value, self.inline = "", None

    def _number(self) -> float | None:
        try:
            if self.kind == "d":  # a strict workbook writes its dates in ISO 8601
                return (datetime.fromisoformat(self.value.removesuffix("Z")) - self.epoch) / timedelta(1)
            return float(self.value) if self.kind == "n" else None
        except (ValueError, TypeError):
            return None


def _is_hidden(attributes: dict[str, str], size: str, least: float) -> bool:
    return attributes.get("hidden") in TRUE or float(attributes.get(size) or least) < least


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
