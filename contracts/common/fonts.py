"""The Japanese font of PDFs, whole or cut down to the characters that nearly every paper keeps to.

Embedding costs by the glyphs in the font and not by those in the paper, and with all 65,535 it is half of a PDF's time.
"""

import ctypes
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.resources import files
from typing import Any

WEIGHTS = {400: "Regular", 700: "Bold"}


@cache
def everyday_characters() -> frozenset[str]:
    """Latin, punctuation, signs, kana, and the first-level kanji of JIS X 0208."""
    blocks = ((0, 0x100), (0x2010, 0x2270), (0x2460, 0x2474), (0x3000, 0x3100), (0xFF01, 0xFFEF))
    found = {chr(code) for block in blocks for code in range(*block)}
    for lead in range(0x81, 0x99):
        for trail in range(0x40, 0x73 if lead == 0x98 else 0xFD):
            found.update(bytes((lead, trail)).decode("cp932", "ignore"))
    return frozenset(found)


def font(weight: int, *, whole: bool) -> bytes:
    name = WEIGHTS[weight]
    content = (files(f"noto_cjk_sans_jp_{name.lower()}") / f"NotoSansCJKjp-{name}.otf").read_bytes()
    if not whole:
        with suppress(OSError):  # no libharfbuzz-subset: the whole font gives the same paper, more slowly
            return _numbered_in_order(_subset(content, everyday_characters()))
    return content


def _subset(content: bytes, characters: frozenset[str]) -> bytes:
    """With HarfBuzz, which WeasyPrint needs anyway. fontTools would take seconds."""
    library, pointer = ctypes.CDLL("libharfbuzz-subset.so.0"), ctypes.c_void_p

    def call(name: str, *args: Any) -> Any:
        function = getattr(library, f"hb_{name}")
        function.restype = pointer
        return pointer(function(*args))

    @contextmanager
    def made(kind: str, name: str, *args: Any) -> Iterator[Any]:
        if not (thing := call(name, *args)):
            raise OSError(f"hb_{name} failed")
        try:
            yield thing
        finally:
            call(f"{kind}_destroy", thing)

    with (
        made("blob", "blob_create", content, len(content), 1, None, None) as source,  # 1: read only
        made("face", "face_create", source, 0) as face,
        made("subset_input", "subset_input_create_or_fail") as wanted,
    ):
        codes = call("subset_input_unicode_set", wanted)
        for character in characters:
            call("set_add", codes, ord(character))
        with made("face", "subset_or_fail", face, wanted) as cut, made("blob", "face_reference_blob", cut) as blob:
            size = ctypes.c_uint()
            return ctypes.string_at(call("blob_get_data", blob, ctypes.byref(size)), size.value)


def _numbered_in_order(content: bytes) -> bytes:
    """A PDF reader finds a glyph by its CID, WeasyPrint writes its index, and a subset keeps its old CIDs.

    So the CFF charset is overwritten with one range (format 2), from CID 1 to the last glyph.
    """
    from fontTools.ttLib import TTFont

    parsed = TTFont(io.BytesIO(content), lazy=True)
    at = parsed.reader.tables["CFF "].offset + parsed["CFF "].cff[0].rawDict["charset"]
    charset = b"\x02\x00\x01" + (parsed["maxp"].numGlyphs - 2).to_bytes(2, "big")
    return content[:at] + charset + content[at + len(charset) :]
