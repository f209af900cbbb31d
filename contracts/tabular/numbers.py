"""Numbers as people write them, bare or with a unit of measure."""

import re
from decimal import Decimal

from contracts.tabular.headers import FAMILIES, Units, normal, split_unit, unit_label
from contracts.tabular.measures import plain_spelling
from contracts.tabular.text import CellError, narrow, shown, text
from contracts.terms.text import msg

_PLAIN = re.compile(r"-?\d{1,15}(?:\.\d{1,12})?", re.ASCII)
# Commas count only between groups of three, so that a decimal comma is refused rather than dropped.
_NUMBER = re.compile(
    r"(?P<sign>[-+▲△ー]?) ?[¥\\]?(?P<digits>(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)(?P<power>[eE][-+]?\d{1,2})?",
    re.ASCII,
)

_FOREIGN_MONEY = re.compile(r"(?:[$€£₩]|USD|EUR) ?-?\d|\d ?(?:[$€£₩]|USD|EUR|ドル|ユーロ)")
_DIGITS = r"[\d,.]+"
_QUANTITY = re.compile(
    rf"第?(?P<sign>[-+▲△ー]?) ?(?P<yen>[¥\\]|JPY)? ?(?P<amount>(?:{_DIGITS} ?[百千万億兆]+ ?)*(?:{_DIGITS}(?:[eE][-+]?\d+)?)?) ?(?P<unit>.*)",
    re.ASCII,
)
_COMPOUND = re.compile(r"(.*\d) ?(円|時間) ?(\d{1,2}) ?(銭|分)(.*)", re.ASCII)
_POWERS = {"百": 100, "千": 1000, "万": 10**4, "億": 10**8, "兆": 10**12}
_MINUTES = {"分": Decimal(1), "min": Decimal(1), "時間": Decimal(60), "h": Decimal(60)}


def number(value: object) -> Decimal:
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return Decimal(value) or abs(Decimal(value))
    found = _NUMBER.fullmatch(narrow(value))
    if not found and _FOREIGN_MONEY.search(narrow(value)):
        raise CellError(
            msg(
                "「%(value)s」は円以外の通貨です。円の金額なら、通貨の記号やセルの表示形式を直してください。",
                value=shown(value),
            )
        )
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


def may_be_thousands(value: object) -> bool:
    """Whether an amount of yen is written like 500.000. Yen have no thousandths, so the point may stand for a comma."""
    return bool(re.fullmatch(r"[-+▲△]?[¥\\]?[1-9]\d{0,2}\.\d{3} ?円?", narrow(value)))


def refuse_pointed_yen(value: object) -> None:
    """Refuse yen that are written like 500.000, where nothing can be asked."""
    if may_be_thousands(value):
        raise CellError(
            msg(
                "「%(value)s」の「.」が小数点か桁区切りかが分かりません。「.」を使わずに入力してください。",
                value=shown(value),
            )
        )


def has_unit(value: object) -> bool:
    """Whether a number is followed by a unit or a multiplier, as in 100kW and 3万."""
    found = _QUANTITY.fullmatch(narrow(value))
    return bool(found and found["amount"] and (found["unit"] or not _POWERS.keys().isdisjoint(found["amount"])))


def quantity(value: object, unit: str, *, units: Units | None = None, bare: Decimal | int = 1) -> Decimal:
    """Read a number that may carry its own unit, such as 3億9,200万円 or 1.5MW, and give it in `unit`.

    A number with no unit is multiplied by `bare`, the scale that its heading states. `units` is the family to convert
    within, by default the one that holds `unit`. A unit of another kind is refused.
    """
    if (isinstance(value, str) and _PLAIN.fullmatch(value)) or not has_unit(value):
        return number(value) if bare == 1 else _tidy(number(value) * bare)
    unit = _spelt(unit)
    units = units or next((family for family in (*FAMILIES, _MINUTES) if unit in family), {unit: Decimal(1)})
    if (parts := _COMPOUND.fullmatch(narrow(value))) and parts[2] + parts[4] in ("円銭", "時間分"):
        small = Decimal(parts[3]) / (100 if parts[2] == "円" else 60)
        whole, one = (quantity(f"{n}{parts[2]}{parts[5]}", unit, units=units) for n in (parts[1], 1))
        return _tidy(round(whole + (-small if parts[1][0] in "-▲△ー" else small) * one, 12))
    amount, given = _split(value)
    if not given and bare == 1 and _POWERS.keys().isdisjoint(unit):  # 3万 under 千円 could be either
        return _tidy(amount)
    if given == "円" and given not in units and unit.startswith("円/"):  # a price for each start is typed as 30万円
        given = unit
    if given not in units:
        if not unit or _FOREIGN_MONEY.search(narrow(value)):
            return number(value)  # which refuses it
        raise CellError(
            msg(
                "「%(value)s」の単位は、この欄では使えません。%(unit)s の数値で入力してください。",
                value=shown(value),
                unit=unit_label(unit),
            )
        )
    return number(_tidy(amount * units[given] / units.get(unit, 1)))


def share(value: object) -> Decimal:
    """Read a share of 1 that is written as 0.042 or as 4.2%."""
    return _tidy(quantity(value, "%") / 100) if narrow(value).endswith(("%", "パーセント")) else number(value)


def fraction(value: object) -> Decimal:
    """Read a share that cannot exceed the whole. A bare 1.05 is then a percentage without its sign."""
    if 1 < (result := share(value)) <= 100 and not has_unit(value):
        raise CellError(
            msg(
                "「%(value)s」では100%%を超えます。%(value)s%% のことなら、「%(value)s%%」か %(fraction)s と入力してください。",
                value=shown(value),
                fraction=f"{_tidy(result / 100):f}",
            )
        )
    return result


def _split(value: object) -> tuple[Decimal, str]:
    """A quantity's number, with its 万 and 億 worked in, and its unit."""
    found = _QUANTITY.fullmatch(narrow(value))
    assert found
    try:
        if any(c.isdigit() and not c.isdecimal() for c in text(value)):
            raise ValueError(value)
        amount = _amount(found["amount"].replace(" ", ""))
    except ValueError:
        return number(value), ""  # which refuses it
    given = _spelt(found["unit"]) or ("円" if found["yen"] else "")
    return (amount if found["sign"] in ("", "+") else -amount), given


def _amount(written: str) -> Decimal:
    """Work out 1億2千万 from its largest power down. Each part must be smaller than the power before it."""
    power = max((c for c in written if c in _POWERS), key=_POWERS.__getitem__, default="")
    if not power:
        return number(written)
    high, low = written.split(power)
    if (rest := _amount(low) if low else Decimal(0)) >= _POWERS[power]:
        raise ValueError(written)
    return _amount(high) * _POWERS[power] + rest


def _spelt(unit: str) -> str:
    """A unit as the families spell it. Amounts are stated before tax, so saying so changes nothing."""
    unit = re.sub(r"税[抜別]き?$", "", normal(plain_spelling(unit)))
    unit = re.sub("[ヶケカヵ箇]月", "か月", unit).replace("日間", "日").replace("分間", "分")
    name, known = split_unit(f"({unit})")
    return known if known and not name else unit


def _tidy(result: Decimal) -> Decimal:
    return Decimal(f"{result.normalize():f}") if result else Decimal(0)
