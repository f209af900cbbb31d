"""A look inside an Excel 97-2003 workbook for what the loader leaves out: formats, fonts, hidden rows and columns.

The file is a compound file ([MS-CFB]) whose stream `Workbook` is a run of BIFF8 records ([MS-XLS]).
"""

import struct
from collections.abc import Iterator
from itertools import islice, pairwise

from contracts.tabular.looks import Looks, Runs, Style, styles_of

_BOF, _EOF, _CONTINUE, _SHEET, _DATE_MODE = 0x809, 0x0A, 0x3C, 0x85, 0x22
_FONT, _FORMAT, _CELL_FORMAT, _STRINGS, _ROW, _COLUMNS = 0x31, 0x41E, 0xE0, 0xFC, 0x208, 0x7D
_NUMBER, _RK, _RKS, _FORMULA, _SHARED_TEXT, _TEXT, _FLAG = 0x203, 0x27E, 0xBD, 0x06, 0xFD, 0x204, 0x205
_BIFF8 = b"\x00\x06"


def scan_xls(data: bytes) -> dict[str, Looks]:
    """Each sheet's looks by its name. A workbook older than Excel 97 gives none."""
    stream = _workbook_stream(data)
    if stream[4:6] != _BIFF8:
        return {}
    starts, codes, fonts, cell_formats, strings, from_1904 = {}, {}, [], [], [], False
    last = 0
    for kind, body in _records(stream, 0):
        last = last if kind == _CONTINUE else kind
        if last == _STRINGS:
            strings.append(body)
        elif kind == _SHEET:
            starts[_text(body[7:], body[6])] = _int(body[:4])
        elif kind == _FORMAT:
            codes[_int(body[:2])] = _text(body[4:], _int(body[2:4]))
        elif kind == _FONT:
            fonts.append(bool(body[2] & 0x08))
        elif kind == _CELL_FORMAT:
            cell_formats.append((_int(body[2:4]), _int(body[:2])))
        elif kind == _DATE_MODE:
            from_1904 = bool(body[0])
    struck = {index + (index >= 4) for index, is_struck in enumerate(fonts) if is_struck}  # no font is number 4
    styles = styles_of(cell_formats, codes, struck, from_1904)
    rich = dict(_rich_strings(strings, struck)) if struck and strings else {}
    return {name: _scan_sheet(stream, start, styles, rich) for name, start in starts.items()}


def _scan_sheet(stream: bytes, start: int, styles: dict[int, Style], rich: dict[int, Runs]) -> Looks:
    looks = Looks()
    for kind, body in _records(stream, start):
        row, column, style = _int(body[:2]), _int(body[2:4]), styles.get(_int(body[4:6]))
        if kind == _ROW and (body[12] & 0x20 or not _int(body[6:8])):
            looks.hidden_rows.add(row)
        elif kind == _COLUMNS and (body[8] & 0x01 or not _int(body[4:6])):
            looks.hidden_columns.update(range(row, min(column, 255) + 1))  # its first and last columns
        elif kind in (_RK, _RKS):
            for nth in range((len(body) - 4) // 6):
                index, packed = struct.unpack_from("<Hi", body, 4 + 6 * nth)
                if index in styles:
                    looks.add_number(row, column + nth, _unpack_number(packed), styles[index])
        elif kind == _NUMBER or (kind == _FORMULA and body[12:14] != b"\xff\xff"):
            if style:
                looks.add_number(row, column, struct.unpack_from("<d", body, 6)[0], style)
        elif kind in (_SHARED_TEXT, _TEXT, _FLAG, _FORMULA):
            looks.add_text(row, column, rich.get(_int(body[6:10])) if kind == _SHARED_TEXT else None, style)
    return looks


def _unpack_number(packed: int) -> float:
    value = packed >> 2 if packed & 2 else struct.unpack("<d", struct.pack("<ii", 0, packed & ~3))[0]
    return value / 100 if packed & 1 else float(value)


def _rich_strings(bodies: list[bytes], struck_fonts: set[int]) -> Iterator[tuple[int, Runs]]:
    """The shared strings that change font. Where characters go on in the next record, it says their width again."""
    data, ends, at = b"".join(bodies), [0], 8
    for body in bodies:
        ends.append(ends[-1] + len(body))
    ends.reverse()
    for index in range(_int(data[4:8])):
        if at >= len(data):
            return
        length, flags = struct.unpack_from("<HB", data, at)
        at += 3
        changes = _int(data[at : (at := at + 2)]) if flags & 0x08 else 0
        phonetic = _int(data[at : (at := at + 4)]) if flags & 0x04 else 0
        units = b""
        while length:
            while ends[-1] < at:
                ends.pop()
            if ends[-1] == at:
                flags, at = data[at], at + 1
                continue
            width = 1 + (flags & 1)
            count = max(1, min(length, (ends[-1] - at) // width))
            piece = data[at : (at := at + count * width)]
            units += piece if width == 2 else piece.decode("latin-1").encode("utf-16-le")
            length -= count
        fonts = [(0, None), *struct.iter_unpack("<HH", data[at : at + 4 * changes]), (len(units), None)]
        at += 4 * changes + phonetic
        if changes:
            yield (
                index,
                [
                    (units[2 * a : 2 * b].decode("utf-16-le", "replace"), None if f is None else f in struck_fonts)
                    for (a, f), (b, _) in pairwise(fonts)
                ],
            )


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of one part of the stream, without those of a chart inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    size = 1 << _int(data[30:32])

    def sector(number: int) -> bytes:
        return data[(number + 1) * size : (number + 2) * size]

    def follow(table: list[int], number: int) -> Iterator[int]:
        for _ in table:  # a chain that is longer than its table is a loop
            if not 0 <= number < len(table):
                return
            yield number
            number = table[number]

    def read(first: int) -> bytes:
        return b"".join(map(sector, follow(table, first)))

    listed, more = _ints(data[76:512]), _int(data[68:72])
    for _ in range(min(_int(data[72:76]), len(data) // size)):
        *numbers, more = _ints(sector(more)) or [-1]
        listed += numbers
    table = _ints(b"".join(islice((sector(number) for number in listed if number >= 0), len(data) // size)))
    directory = read(_int(data[48:52]))
    for at in range(0, len(directory), 128):
        if directory[at : at + 18].decode("utf-16-le", "replace").lower() == "workbook\0":
            first, length = struct.unpack_from("<iI", directory, at + 116)
            if length >= _int(data[56:60]):
                return read(first)[:length]
            small, small_table = read(_int(directory[116:120])), _ints(read(_int(data[60:64])))
            return b"".join(small[64 * number : 64 * number + 64] for number in follow(small_table, first))[:length]
    return b""


def _text(data: bytes, length: int) -> str:
    """A string after the byte that says whether its characters take one byte or two."""
    return (
        data[1 : 1 + 2 * length].decode("utf-16-le", "replace")
        if data[0] & 1
        else data[1 : 1 + length].decode("latin-1")
    )


def _int(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _ints(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}i", data))
