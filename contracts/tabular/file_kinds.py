"""Tell what a file is when it is not a table that can be read, and what to do about it."""

import re
from collections.abc import Collection

from contracts.terms.text import Message, msg

_RESAVE = msg("Excel などで開き、xlsx か CSV で保存し直してください。")
_EXPORT = msg("作成元のシステムから、CSV か Excel（xlsx）で出力してください。")
_UNPACK = msg("展開して、中の CSV か Excel のファイルを使ってください。")
_COPY = msg("表を Excel に貼り付けて、xlsx か CSV で保存してください。")
_WORD = msg("Word の文書"), _COPY

_BY_FIRST_BYTES = (
    (rb"\s*%PDF", msg("PDF"), _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*|RIFF....WEBP|BM....\x00{4}|\x00...ftyp", msg("画像"), _EXPORT),
    (rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|..-lh\d-|PK\x05\x06", msg("圧縮ファイル"), _UNPACK),
    (rb"PAR1\x15|SQLite format 3|\x00\x01\x00\x00Standard (?:Jet|ACE)", msg("データベースのファイル"), _EXPORT),
    (rb"\{\\rtf", *_WORD),
)
_MARKUP = r"<(?:\?xml|!doctype|!--|(?:html|head|meta|table|body|style)\b|\w[\w:.-]*(?:\s[^<>]*)?>(?=\s*<.*</))"
_BY_FIRST_TEXT = (
    (r"(?:mime-version:|from: <saved by).*multipart/related", msg("Web ページ（MHTML、HTML をまとめたもの）"), _RESAVE),
    (rf"(?={_MARKUP}).*<(?:\w+:)?workbook\b", msg("XML スプレッドシート 2003"), _RESAVE),
    (rf"(?={_MARKUP}).*<(?:html|table|body|!doctype html)[\s>]", msg("Web ページ（HTML）"), _RESAVE),
    (rf"(?={_MARKUP}).*<(?:sbd-msg|cii-msg|jpmgrp|jptrm)\b", msg("ビジネスプロトコルの XML"), _EXPORT),
    (_MARKUP, msg("XML"), _EXPORT),
    (r'(?:\[\s*)*\{\s*"[^"\n]*"\s*:|\[\s*\[\s*["\d]', msg("JSON"), _EXPORT),
)
_BY_MEMBER = (
    ("xl/workbook.bin", msg("Excel のバイナリブック（xlsb）"), _RESAVE),
    ("content.xml", msg("OpenDocument（ods など）"), _RESAVE),
    ("index/document.iwa", msg("Numbers などの書類"), _EXPORT),
    ("word/document.xml", *_WORD),
    ("ppt/presentation.xml", msg("PowerPoint の資料"), _COPY),
)


def binary_kind(data: bytes) -> Message | None:
    head = data[:64]
    return next((_is(*kind) for start, *kind in _BY_FIRST_BYTES if re.match(start, head, re.DOTALL)), None)


def text_kind(text: str) -> Message | None:
    head = text.lstrip("\ufeff \t\r\n").lower()
    if not head.startswith(("<", "{", "[", "mime-", "from:")):
        return None
    return next((_is(*kind) for start, *kind in _BY_FIRST_TEXT if re.match(start, head, re.DOTALL)), None)


def zip_kind(members: Collection[str]) -> Message:
    """What a zip with no workbook in it is, from its members' names in lower case."""
    return next((_is(*kind) for name, *kind in _BY_MEMBER if name in members), _is(msg("zip ファイル"), _UNPACK))


def compound_kind(data: bytes) -> Message | None:
    """What one of Office's older containers is, if it did not open as a workbook."""
    # An xls with a password has the record FILEPASS right after its first, or after WRITEPROTECT.
    locked = re.search(rb"\x09\x08\x10\x00\x00\x06\x05\x00.{12}(?:\x86\x00\x00\x00)?\x2f\x00", data, re.DOTALL)
    if locked or "EncryptedPackage".encode("utf-16-le") in data:
        return msg("パスワードで保護（暗号化）されたファイルは開けません。Excel で保護を外して保存し直してください。")
    return _is(*_WORD) if "WordDocument".encode("utf-16-le") in data else None


def _is(kind: Message, fix: Message) -> Message:
    return msg("中身は「%(kind)s」で、読める表のファイルではありません。%(fix)s", kind=kind, fix=fix)
