"""Parsers for one cell or form field. Each takes text or a workbook's value, and raises `CellError`."""

import re
from collections.abc import Callable, Mapping
from typing import TypeVar

from contracts.tabular.headers import normal
from contracts.tabular.numbers import fraction, has_unit, integer, non_negative, number, quantity, share
from contracts.tabular.text import CellError, is_blank, narrow, shown, text
from contracts.tabular.times import (
    Undecided,
    clock,
    day,
    moment,
    moment_of_version_1,
    moment_or_midnight,
    month,
    slot,
    year,
)
from contracts.tabular.words import Doubtful, ability, exemption, flag, is_doubtful, means_none, spelt_out
from contracts.terms.text import msg

__all__ = [
    "CellError",
    "Doubtful",
    "Undecided",
    "ability",
    "choice",
    "clock",
    "code",
    "day",
    "exemption",
    "flag",
    "fraction",
    "has_unit",
    "integer",
    "is_blank",
    "is_doubtful",
    "means_none",
    "moment",
    "moment_of_version_1",
    "moment_or_midnight",
    "month",
    "non_negative",
    "number",
    "quantity",
    "share",
    "slot",
    "spelt_out",
    "text",
    "year",
]

T = TypeVar("T")


def code(value: object) -> str:
    """Read an identifying number, such as a 地点特定番号, without the spaces and hyphens that group its digits."""
    cleaned = narrow(value)
    # Excel keeps 15 digits of a number: it shows the rest as an exponent, or as zeros.
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?\d+|[1-9]\d{14}0{6}", cleaned):
        raise CellError(
            msg(
                "「%(value)s」は Excel が数値に変えたため桁が失われています。セルの書式を「文字列」にしてから入力し直してください。",
                value=shown(value),
            )
        )
    return re.sub("[- ー']", "", cleaned)


def choice(options: Mapping[str, T]) -> Callable[[object], T]:
    """Make a parser that accepts these words. Of several words for one value, its error lists only the first."""
    by_name = {normal(name): value for name, value in options.items()}
    names = [name for name, value in options.items() if name == next(n for n, v in options.items() if v == value)]

    def parse(value: object) -> T:
        try:
            return by_name[normal(text(value))]
        except KeyError:
            raise CellError(
                msg(
                    "「%(value)s」は使えません。%(names)s のいずれかを入力してください。",
                    value=shown(value),
                    names="、".join(names),
                )
            ) from None

    return parse


flag_of_version_1 = choice(
    dict.fromkeys(("有", "有り", "あり", "はい", "○", "〇", "◯", "yes", "true", "1"), True)
    | dict.fromkeys(("無", "無し", "なし", "いいえ", "×", "no", "false", "0", ""), False)
)
