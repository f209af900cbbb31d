"""The 全銀 総合振込 format: records of 120 bytes."""

import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Protocol

RECORD_BYTES = 120
MAX_TRANSFER_YEN = 9_999_999_999
MAX_TOTAL_YEN = 999_999_999_999

_HALF_WIDTH = [chr(code) for code in (0xFF66, *range(0xFF71, 0xFFA0))]  # ｦ, ｱ to ﾝ and the two marks: no small kana
_ALLOWED = {*string.digits, *string.ascii_uppercase, *_HALF_WIDTH, *" ()-./"}
_TO_KATAKANA = {code: code + 0x60 for code in range(ord("ぁ"), ord("ゖ") + 1)}
_TO_PLAIN = str.maketrans("ァィゥェォッャュョヮヵヶヰヱー‐―−・", "アイウエオツヤユヨワカケイエ----.")
_TO_HALF_WIDTH = {ord(unicodedata.normalize("NFKC", kana)): kana for kana in _HALF_WIDTH}
_COMPANY_TYPES = {
    r"株式会社|\(株\)|カブシキ[カガ]イシヤ": "カ",
    r"有限会社|\(有\)|ユウゲン[カガ]イシヤ": "ユ",
    r"合同会社|\(同\)|ゴウドウ[カガ]イシヤ": "ド",
}


class Unwritable(ValueError):
    """The text holds these characters, which no bank file can."""


def to_kana(text: str) -> str:
    """A name as banks write it: half width, no small kana, and 株式会社 as ｶ), (ｶ) or (ｶ by its place."""
    text = " ".join(unicodedata.normalize("NFKC", text).upper().translate(_TO_KATAKANA).translate(_TO_PLAIN).split())
    for names, short in _COMPANY_TYPES.items():
        text = re.sub(rf"^(?:{names}) ?", f"{short})", text)
        text = re.sub(rf" ?(?:{names})$", f"({short}", text)
        text = re.sub(rf" ?(?:{names}) ?", f"({short})", text)
    written = [unicodedata.normalize("NFD", letter).translate(_TO_HALF_WIDTH) for letter in text]
    if bad := [letter for letter, kana in zip(text, written, strict=True) if not _ALLOWED.issuperset(kana)]:
        raise Unwritable("".join(dict.fromkeys(bad)))
    return "".join(written)


class Account(Protocol):
    bank_code: str
    bank_kana: str
    branch_code: str
    branch_kana: str
    account_type: str
    account_number: str
    holder: str


@dataclass(frozen=True)
class Order:
    account: Account
    amount: int
    reference: int  # goes into the first customer code


def split(amount: int) -> list[int]:
    """An amount as transfers that each fit the field."""
    whole, rest = divmod(amount, MAX_TRANSFER_YEN)
    return [MAX_TRANSFER_YEN] * whole + [rest] * (rest > 0)


def _record(*fields: str) -> bytes:
    record = "".join(fields).ljust(RECORD_BYTES).encode("shift_jis")
    if len(record) != RECORD_BYTES:
        raise ValueError(f"a field overflows its record: {fields}")
    return record


def _branch(account: Account) -> Iterable[str]:
    return account.bank_code, account.bank_kana.ljust(15), account.branch_code, account.branch_kana.ljust(15)


def write(client_code: str, source: Account, day: date, orders: Sequence[Order], *, line_ends: bool = True) -> bytes:
    total = sum(order.amount for order in orders)
    if total > MAX_TOTAL_YEN:
        raise ValueError("the total overflows the trailer")
    client = (client_code.zfill(10), source.holder.ljust(40), f"{day:%m%d}")
    header = _record("1", "21", "0", *client, *_branch(source), source.account_type, source.account_number)
    data = [
        _record(
            "2",
            *_branch(order.account),
            "0000",  # clearing house: unused
            order.account.account_type,
            order.account.account_number,
            order.account.holder.ljust(30),
            f"{part:010}",
            "0",  # neither a first transfer nor a changed account
            f"{order.reference:010}" + "0" * 10,
            "7",  # by wire
        )
        for order in orders
        for part in split(order.amount)
    ]
    records = [header, *data, _record("8", f"{len(data):06}", f"{total:012}"), _record("9")]
    return b"".join(record + b"\r\n" * line_ends for record in records)
