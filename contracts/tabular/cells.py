"""Parsers for one cell or form field. Each takes text or a workbook's value, and raises `CellError`."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import TypeVar

from contracts.tabular.headers import normal
from contracts.tabular.text import CellError, is_blank, narrow, shown, text
from contracts.tabular.times import Undecided, clock, day, moment, moment_or_midnight, month, slot
from contracts.terms.text import msg

__all__ = [
    "CellError",
    "Undecided",
    "choice",
    "clock",
    "code",
    "day",
    "flag",
    "integer",
    "is_blank",
    "means_none",
    "moment",
    "moment_or_midnight",
    "month",
    "non_negative",
    "number",
    "slot",
    "text",
]

T = TypeVar("T")

_PLAIN = re.compile(r"-?\d{1,15}(?:\.\d{1,12})?", re.ASCII)
# Commas count only between groups of three, so that a decimal comma is refused rather than dropped.
_NUMBER = re.compile(
    r"(?P<sign>[-+▲△ー]?) ?[¥\\]?(?P<digits>(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)(?P<power>[eE][-+]?\d{1,2})?",
    re.ASCII,
)


def number(value: object) -> Decimal:
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return Decimal(value) or abs(Decimal(value))
    found = _NUMBER.fullmatch(narrow(value))
    if not found or any(c.isdigit() and not c.isdecimal() for c in text(value)):  # 10² would narrow to 102
        raise CellError(
            msg("「%(value)s」を数値として読めません。1,234.5 のように数字だけを入力してください。", value=shown(value))
        )
    result = Decimal(found["digits"].replace(",", "") + (found["power"] or ""))
    if result >= 10**15 or len(found["digits"]) > 40:
        raise CellError(msg("「%(value)s」は桁が多すぎます。", value=shown(value)))
    result = Decimal(f"{result:f}")
    return result.copy_negate() if result and found["sign"] not in ("", "+") else result


def non_negative(value: object) -> Decimal:
    if (result := number(value)) < 0:
        raise CellError(msg("「%(value)s」は負の数です。0以上で入力してください。", value=shown(value)))
    return result


def integer(value: object) -> int:
    if (result := number(value)) != int(result):
        raise CellError(msg("「%(value)s」には端数があります。整数で入力してください。", value=shown(value)))
    return int(result)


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


# A word more changes what stored bundles mean, so it needs a `Change` of its own.
_NONE = re.compile(
    r"(?:該当(?:事項|事由)?|特に|とくに|特記(?:事項)?|(?:免除|免責)(?:の?(?:理由|事由))?|理由|事由|適用|記載)?は?"
    r"(?:(?:なし|無し?|ナシ|ない|無い)(?:です)?|ありません)"
    r"|(?:免除|免責|該当|適用)(?:しない|しません|せず|されない)|[非不未](?:該当|免除|適用)"
    r"|(?:免除の?)?(?:(?:対象|適用|該当)外|不可|不要)|否|いいえ|ばつ|バツ"
    r"|no|none|nil|null|false|n[/.]?a|notapplicable|0|[×✕✖✗✘☓❌╳x]+印?|[-ー─━/\\]+"
)


def means_none(reason: str) -> bool:
    """Whether a reason is only a word for "none", such as ×, なし or a dash. An empty one is not a word."""
    return bool(_NONE.fullmatch(normal(reason).replace("\ufe0f", "").rstrip("。.")))


flag = choice(
    dict.fromkeys(("有", "有り", "あり", "はい", "○", "〇", "◯", "yes", "true", "1"), True)
    | dict.fromkeys(("無", "無し", "なし", "いいえ", "×", "no", "false", "0", ""), False)
)
