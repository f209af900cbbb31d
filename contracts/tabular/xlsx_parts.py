"""The parts of an xlsx beside its sheets: styles, shared strings, drawings and comments."""

import posixpath
import zipfile
from collections.abc import Callable
from xml.parsers import expat

from contracts.tabular import limits
from contracts.tabular.looks import Runs
from contracts.tabular.reading import Unreadable
from contracts.terms.text import msg

TRUE = ("1", "true")
MAX_STYLES = 500_000  # Excel stops at 65,490
_CELL_CHARACTERS = 32_767  # the most that Excel has


def too_big() -> Unreadable:
    return Unreadable(
        msg(
            "展開後のサイズが大きすぎます（上限は %(size)s MB、%(cells)s セル）。不要な行・列・シートを削除するか、CSV で保存してください。",
            size=limits.MAX_UNPACKED_BYTES // limits.MEGABYTE,
            cells=f"{limits.MAX_CELLS:,}",
        )
    )


def drawings_and_comments(archive: zipfile.ZipFile, paths: dict[str, str], sheet: str) -> set[str]:
    folder, name = posixpath.split(sheet)
    own = paths.get(f"{folder}/_rels/{name}.rels")
    return {
        paths[path]
        for each in (elements(archive, own, "Relationship") if own else ())
        if each.get("Type", "").endswith(("/drawing", "/comments"))
        and (path := posixpath.normpath(posixpath.join("/", folder, plain_path(each["Target"]))).lstrip("/")) in paths
    }


def text_of(archive: zipfile.ZipFile, path: str) -> str:
    """The first text of a drawing or of a sheet's comments, with a line for each paragraph."""
    pieces, tags = [""], [""]

    def start(tag: str, _attributes: dict[str, str]) -> None:
        tags[0] = tag.rpartition(":")[2]
        if tags[0] in ("p", "comment") and len(pieces) < 10_000:
            pieces.append("\n")

    def text(value: str) -> None:
        if tags[0] == "t" and len(pieces) < 10_000:
            pieces.append(value[:500])

    parse(archive, path, start, text)
    return "".join(pieces)


def plain_path(path: str) -> str:
    """A member's name as it is compared. Some programs on Windows write it with backslashes."""
    return path.replace("\\", "/").lower()


class StyleScan:
    def __init__(self) -> None:
        self.codes: dict[int, str] = {}
        self.cell_formats: list[tuple[int, int]] = []
        self.struck: dict[str, set[int]] = {"fonts": set(), "dxfs": set()}  # dxfs are the conditional formats
        self.part, self.index = "", -1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("numFmts", "fonts", "cellStyleXfs", "cellXfs", "dxfs", "extLst"):
            self.part, self.index = tag, -1
        elif (self.part, tag) in (("fonts", "font"), ("dxfs", "dxf")):
            self.index += 1
        elif tag == "strike" and self.part in self.struck and attributes.get("val", "1") in TRUE:
            self.struck[self.part].add(self.index)
        elif (self.part, tag) == ("numFmts", "numFmt"):
            self.codes[int(attributes.get("numFmtId", -1))] = attributes.get("formatCode", "")
        elif (self.part, tag) == ("cellXfs", "xf"):
            self.cell_formats.append((int(attributes.get("numFmtId", 0)), int(attributes.get("fontId", 0))))
        if len(self.cell_formats) > MAX_STYLES or len(self.codes) > MAX_STYLES // 10:
            raise too_big()


class StringScan:
    """Finds each string's length, and the runs of those whose pieces have fonts of their own."""

    def __init__(self) -> None:
        self.lengths: list[int] = []
        self.rich: dict[int, Runs] = {}
        self.runs: Runs = []
        self.tag, self.count = "", 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = tag.rpartition(":")[2]
        if tag == "si":
            self.lengths.append(0)
            self.runs = []
            self.count += 1
        elif tag == "r":
            self.runs = self.rich.setdefault(len(self.lengths) - 1, [])
            self.runs.append(("", None))
            self.count += 5
        elif tag == "rPh":  # the reading in kana that Japanese Excel keeps beside the text
            self.runs = []
        elif self.runs and tag in ("rPr", "strike"):
            self.runs[-1] = "", tag == "strike" and attributes.get("val", "1") in TRUE
        if self.count > limits.MAX_CELLS:
            raise too_big()

    def text(self, value: str) -> None:
        if self.lengths:
            self.lengths[-1] += len(value)
        if self.runs and self.tag == "t" and len(self.runs[-1][0]) < _CELL_CHARACTERS:
            self.runs[-1] = self.runs[-1][0] + value, self.runs[-1][1]


def elements(archive: zipfile.ZipFile, path: str, name: str) -> list[dict[str, str]]:
    found: list[dict[str, str]] = []
    parse(archive, path, lambda tag, attributes: found.append(attributes) if tag.rpartition(":")[2] == name else None)
    return found


def parse(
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
