"""A look inside an xlsx before it is loaded: is it safe to load, and which cells hold errors?

The loader makes a sheet one dense grid, so two far-apart cells can exhaust memory; and it returns an error
value or an uncalculated formula as an empty cell, which would be a silent misread.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from functools import lru_cache
from xml.parsers import expat

from contracts.tabular import limits
from contracts.tabular.reading import Unreadable
from contracts.terms.text import msg

Errors = dict[tuple[int, int], str]
UNCALCULATED = "#FORMULA!"
_REFERENCE = re.compile(r"([A-Za-z]{1,3})(\d{1,8})")


def too_big() -> Unreadable:
    return Unreadable(
        msg(
            "展開後のサイズが大きすぎます（上限は %(size)s MB、%(cells)s セル）。不要な行・列・シートを削除するか、CSV で保存してください。",
            size=limits.MAX_UNPACKED_BYTES // limits.MEGABYTE,
            cells=f"{limits.MAX_CELLS:,}",
        )
    )


def check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a zip that would unpack hugely, from its directory alone."""
    members = archive.infolist()
    size, packed = sum(m.file_size for m in members), sum(m.compress_size for m in members)
    suspect = size > 16 * limits.MEGABYTE and size > packed * limits.MAX_PACKING_RATIO
    if suspect or size > limits.MAX_UNPACKED_BYTES or len(members) > 10_000:
        raise too_big()


def scan(data: bytes) -> dict[str, Errors]:
    """Refuse a workbook that is too large, and find its error cells: by sheet name, then by row and column from 0."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_archive(archive)
        if "xl/workbook.xml" not in archive.namelist():
            raise Unreadable(msg("表のファイルではありません。CSV か Excel（xlsx、xls）のファイルを選んでください。"))
        if archive.testzip():  # a member that is larger than it declares fails its checksum
            raise zipfile.BadZipFile
        paths = {name.lower(): name for name in archive.namelist()}
        targets = {a["Id"]: a["Target"] for a in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")}
        lengths = _string_lengths(archive, paths.get("xl/sharedstrings.xml"))
        found, cells, characters = {}, 0, 0
        for attributes in _elements(archive, "xl/workbook.xml", "sheet"):
            target = targets[next(value for key, value in attributes.items() if key.endswith(":id"))]
            path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
            sheet = _SheetScan(lengths, limits.MAX_CELLS - cells)
            _parse(archive, paths[path], sheet.start, sheet.text)
            sheet.end_cell()
            cells += max(sheet.height * sheet.width, sheet.seen, 1000)
            characters += sheet.characters
            if cells > limits.MAX_CELLS or characters > limits.MAX_UNPACKED_BYTES:
                raise too_big()
            found[attributes["name"]] = sheet.errors
        return found


class _SheetScan:
    def __init__(self, lengths: list[int], room: int) -> None:
        self.lengths, self.room = lengths, room
        self.errors: Errors = {}
        self.row = self.column = self.height = self.width = self.characters = self.seen = 0
        self.kind = self.tag = ""
        self.awaits_value = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = tag.rpartition(":")[2]
        if tag == "c":
            self.end_cell()
            self.kind = attributes.get("t", "")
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
            self.height, self.width = max(self.height, self.row), max(self.width, self.column)
            if self.height * self.width > self.room:
                raise too_big()
        elif tag == "row":
            self.end_cell()
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0

    def text(self, value: str) -> None:
        if self.tag != "v" or value.isspace():
            return
        self.awaits_value = False
        if self.kind == "s":
            self.characters += self.lengths[int(value)]
        elif self.kind == "e":
            self.errors[self.row - 1, self.column - 1] = value

    def end_cell(self) -> None:
        if self.awaits_value:
            self.errors[self.row - 1, self.column - 1] = UNCALCULATED
            self.awaits_value = False


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _string_lengths(archive: zipfile.ZipFile, path: str | None) -> list[int]:
    lengths = [0]

    def start(tag: str, _attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] == "si":
            lengths.append(0)
            if len(lengths) > limits.MAX_CELLS:
                raise too_big()

    def text(value: str) -> None:
        lengths[-1] += len(value)

    if path:
        _parse(archive, path, start, text)
    return lengths[1:]


def _elements(archive: zipfile.ZipFile, path: str, name: str) -> list[dict[str, str]]:
    found: list[dict[str, str]] = []
    _parse(archive, path, lambda tag, attributes: found.append(attributes) if tag.rpartition(":")[2] == name else None)
    return found


def _parse(
    archive: zipfile.ZipFile,
    path: str,
    start: Callable[[str, dict[str, str]], None],
    text: Callable[[str], None] | None = None,
) -> None:
    def refuse(*_declaration: object) -> None:
        raise ValueError("a workbook has no document type")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = start, text, refuse
    with archive.open(path) as member:
        parser.ParseFile(member)
