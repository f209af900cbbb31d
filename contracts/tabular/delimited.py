"""Open a CSV or other delimited text, and work out its encoding, line ends and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from contracts.tabular import limits
from contracts.tabular.file_kinds import binary_kind, text_kind
from contracts.tabular.reading import FileReading, Unreadable
from contracts.terms.text import msg

SEPARATORS = {"\t": msg("タブ区切り"), ";": msg("セミコロン区切り"), ",": msg("カンマ区切り")}
_LINE_BYTES = limits.MEGABYTE
_GUARDED = re.compile(r"""'('*[-=+@\t\r].*)|="(\d+)\"""", re.DOTALL)

_POINT_OR_THOUSANDS = re.compile(rb'[;"][1-9]\d{0,2}\.\d{3}[;"\n]')
_PLAINLY_POINT = re.compile(rb'[;"]-?(?:\d+\.(?:\d\d?|\d{4,})|(?:0|[\d,]{4,})\.\d+)[;"\n]')


@dataclass(frozen=True, slots=True)
class Delimited:
    data: bytes  # UTF-8, with \n for every line end
    separator: str

    def records(self, first_row: int = 1) -> Iterator[list[str]]:
        """Yield rows as Excel counts them: an empty line is one row, and so is a row with line breaks in its cells."""
        guarded = b"'" in self.data or b"=" in self.data
        number = first_row
        lines = io.TextIOWrapper(io.BytesIO(self.data), "utf-8", newline="\n")
        try:
            for row in csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True):
                if len(row) > limits.MAX_COLUMNS:
                    raise Unreadable(msg("列が多すぎます（上限は%(limit)s列）。", limit=limits.MAX_COLUMNS), number)
                yield list(map(unguard, row)) if guarded else row
                number += 1
        except csv.Error:
            message = msg('引用符（"）の対応が取れていないか、セルが長すぎます。この行の引用符を確認してください。')
            raise Unreadable(message, number) from None

    def offset_after(self, rows: int) -> int:
        """The byte offset at which the first `rows` rows end."""
        source = io.BytesIO(self.data)
        for _row in islice(
            csv.reader(map(bytes.decode, source), delimiter=self.separator, skipinitialspace=True), rows
        ):
            pass
        return source.tell()


def unguard(cell: str) -> str:
    """Undo what `writing.to_csv` does to keep Excel from taking text for a formula or a number."""
    found = _GUARDED.fullmatch(cell) if cell[:1] in "'=" else None
    return (found[1] or found[2]) if found else cell


def open_text(reading: FileReading, data: bytes) -> Delimited:
    if kind := binary_kind(data) or text_kind(data[:8192].decode("utf-8", "ignore")):
        raise Unreadable(kind)
    data, encoding = _to_utf8(data)
    if encoding == "UTF-16" and (kind := text_kind(data[:8192].decode("utf-8", "ignore"))):
        raise Unreadable(kind)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.endswith(b"\x1a"):  # the end-of-file mark of old Windows programs
        data = data[:-1]
    if any(data.find(b"\n", at, at + _LINE_BYTES) < 0 for at in range(0, len(data) - _LINE_BYTES, _LINE_BYTES)):
        raise Unreadable(msg("改行がないまま続く長い行があります。表のファイルか確認してください。"))
    separator = _separator(data[:65536].decode(errors="ignore"))
    reading.note(
        msg(
            "テキスト（%(encoding)s、%(separator)s）として読みました。",
            encoding=encoding,
            separator=SEPARATORS[separator],
        )
    )
    if separator == ";":  # semicolons come from the locales that write 49.500 for 49,500
        ask_about_points(reading, data)
    return Delimited(data, separator)


def ask_about_points(reading: FileReading, cells: bytes) -> None:
    """Ask whether 49.500 is a decimal, unless another of these semicolon-separated cells shows that it is."""
    if _POINT_OR_THOUSANDS.search(cells[:65536]) and not _PLAINLY_POINT.search(cells):
        reading.ask(
            "point",
            msg(
                "49.500 のような値の「.」が小数点か桁区切りかを判断できません。桁区切りなら、除いて保存し直してください。"
            ),
            {"decimal": msg("小数点として読む")},
        )


def _to_utf8(data: bytes) -> tuple[bytes, str]:
    encoding, label = "cp932", "Shift_JIS"
    head = data[:4096]
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding, label = "utf-16", "UTF-16"
    elif head.count(0) > len(head) // 8:
        encoding, label = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", "UTF-16"
    elif (bad := _first_invalid_utf8(data)) is None:
        return data.removeprefix(codecs.BOM_UTF8), "UTF-8"
    elif re.search(rb"(?:[\xe3-\xe9][\x80-\xbf]{2}){2}|^\xef\xbb\xbf", data[: min(bad, 65536)]):
        raise _bad_character(data.count(b"\n", 0, bad) + 1)  # UTF-8 with a stray byte, which cp932 might accept
    try:
        return data.decode(encoding).encode(), label
    except UnicodeDecodeError as error:
        raise _bad_character(data.count(b"\n", 0, error.start) + 1) from None


def _bad_character(row: int) -> Unreadable:
    return Unreadable(msg("読めない文字があります。文字コードを UTF-8 か Shift_JIS にして保存し直してください。"), row)


def _first_invalid_utf8(data: bytes) -> int | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    step = 1 << 16
    for start in range(0, len(data), step):
        piece = data[start : start + step]
        if piece.isascii() and not decoder.getstate()[0]:
            continue
        try:
            decoder.decode(piece, start + step >= len(data))
        except UnicodeDecodeError as error:
            return start + error.start
    return None


def _separator(head: str) -> str:
    """Guess the separator: the one that most lines hold. Commas lose a tie, since numbers hold them too."""
    if declared := re.match(r'"?sep=([\t;,])', head):
        return declared[1]
    lines = [line for line in re.sub(r'"[^"]*"', "x", head).split("\n")[:300] if line.strip()]
    counts = {separator: sum(separator in line for line in lines) for separator in SEPARATORS}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else ","
