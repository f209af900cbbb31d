"""A bundle's `contract.toml`, read and written."""

import re
from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from billing.settlement.bundle import quick_toml
from billing.settlement.checks import stand_in_figure
from billing.settlement.inputs import RATE_KEYS, Company, Contract, DatedRate, KeyRows, Unit
from contracts.tabular import cells
from contracts.tabular.measures import measure_of
from contracts.tabular.numbers import refuse_pointed_yen
from contracts.terms.calendar import Calendar
from contracts.terms.contract_terms import TERMS
from contracts.terms.faults import BadInput, Fault
from contracts.terms.identifiers import normalize
from contracts.terms.overrides import plain_terms
from contracts.terms.provisions import UnitKind
from contracts.terms.text import Message, msg
from contracts.terms.versions import CURRENT, Change, Rules, rules_of

FILE = "contract.toml"
FORMAT = 1


class _Wrong(Exception):
    """A value is not what its key takes."""

    def __init__(self, expected: Message) -> None:
        self.message = msg("%(expected)sで指定してください。", expected=expected)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise _Wrong(msg("引用符で囲んだ文字列"))
    return value.strip()


def _as_a_cell(parse: Callable[[Any], Any], value: Any) -> Any:
    try:
        return parse(value)
    except cells.CellError:
        return None


def _day(value: Any) -> date:
    try:
        day = date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        day = _as_a_cell(cells.day, value)
    if not isinstance(day, date) or isinstance(day, datetime):
        raise _Wrong(msg("2023-04-01 のような日付"))
    return day


def _decimal(value: Any) -> Decimal:
    try:
        number = Decimal(str(value))
        if abs(number) < 10**16 and number == round(number, 12):
            return number
    except ArithmeticError:
        pass
    raise _Wrong(msg("16桁までの数値（小数は12桁まで）"))


def _yen(value: Any) -> int:
    if (number := _decimal(value)) % 1:
        raise _Wrong(msg("円単位の整数"))
    return int(number)


def _kind(value: Any) -> UnitKind:
    if value not in list(UnitKind):
        raise _Wrong(msg("%(choices)s のどれか", choices=", ".join(UnitKind)))
    return UnitKind(value)


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _Wrong(msg("テーブル"))
    return value


def _list_of(parse: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    def parse_list(value: Any) -> list[Any]:
        if not isinstance(value, list):
            raise _Wrong(msg("配列"))
        return [parse(item) for item in value]

    return parse_list


Keys = Mapping[str, Callable[[Any], Any]]
_TOP: Keys = {
    **dict.fromkeys(("format", "rules"), lambda value: value),
    **dict.fromkeys(("form", "number"), _text),
    **dict.fromkeys(("start", "end", "terminated_on"), _day),
    **dict.fromkeys(("provider", "tso", "terms", "calendar"), _table),
    "units": _list_of(_table),
}
_COMPANY: Keys = {"name": _text, "registration_number": _text, "address": _text, "tax_rates": _list_of(_table)}
_CALENDAR: Keys = dict.fromkeys(("added_closing_days", "removed_closing_days", "added_holidays"), _list_of(_day))
_UNIT: Keys = {
    **dict.fromkeys(("id", "name"), _text),
    "kind": _kind,
    **dict.fromkeys(("start", "end"), _day),
    **dict.fromkeys(("rated_kw", "contract_kw", "meter_factor", "loss_rate"), _decimal),
    "balancing_group": _text,
    **dict.fromkeys(("annual_fee", "monthly_fee", "final_month_fee", "black_start_annual_fee"), _yen),
    "pump_rate": _decimal,
    "pump_monthly_charge": _yen,
    "price_cap": _decimal,
}


_RATES = ("loss_rate", "rate", *RATE_KEYS.values())
# A share between these bounds is likely a percentage without its sign.
_SHARES: Mapping[str, tuple[Decimal | int, int]] = {
    **dict.fromkeys(_RATES, (Decimal("0.2"), 1)),
    "meter_factor": (50, 200),
}
_UNIT_OF = {
    **{key: "円" for key, parse in _UNIT.items() if parse is _yen},
    **dict.fromkeys(("rated_kw", "contract_kw"), "kW"),
    **dict.fromkeys(("pump_rate", "price_cap"), "円/kWh"),
    **{key: term.unit for key, term in TERMS.items() if term.type in ("int", "decimal")},
    **dict.fromkeys(_SHARES, ""),
}


def _typed(key: str, value: Any, rules: Rules) -> Any:
    """A quoted figure or word as a cell would be read, such as "39,200万円" or "1.05%". Raises `CellError`.

    Whatever is not understood here is returned as it is, for the key's own check to refuse.
    """
    unit, term = _UNIT_OF.get(key), TERMS.get(key)
    if isinstance(value, str) and value and term and term.type == "bool":
        return cells.flag(value)
    if unit == "円" and isinstance(value, str | Decimal) and Change.UNITS_WHEREVER_STATED in rules:
        refuse_pointed_yen(str(value))
    if isinstance(value, str) and unit is not None:
        if cells.means_none(value) and not any(map(str.isdigit, value)):
            message = msg("「%(value)s」は数値ではありません。値がなければ、この行を削除してください。", value=value)
            raise cells.CellError(message)
        if cells.has_unit(value):
            return cells.quantity(value, unit) if unit else cells.share(value)
        if "," in value:
            value = cells.number(value)
    if (
        key in _SHARES
        and Change.UNITS_WHEREVER_STATED in rules
        and _is_high(key, rate := _as_a_cell(cells.number, value))
    ):
        message = msg(
            '%(rate)s は %(percent)s%% という意味になります。%(rate)s%% のことなら "%(rate)s%%" と、'
            '本当に %(percent)s%% なら "%(percent)s%%" と書いてください。',
            rate=f"{rate:f}",
            percent=_percent(rate),
        )
        raise cells.CellError(message)
    if term and term.high == 1 and _as_a_cell(cells.number, value):
        cells.fraction(value)
    return value


def _is_high(key: str, rate: Decimal | None) -> bool:
    """Whether a share is likelier a percentage without its sign, as a tax rate of 0.75 is."""
    return rate is not None and _SHARES[key][0] < rate < _SHARES[key][1]


def _percent(rate: Decimal) -> str:
    return f"{(rate * 100).normalize():f}"


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.faults: list[Fault] = []
        self.usable = True
        self.commented = (
            {n: line.partition("#")[2] for n, line in enumerate(text.split("\n"), 1) if "#" in line}
            if "#" in text
            else {}
        )
        self.rules = CURRENT
        self._lines: dict[tuple[str, int, str], int] = {}

    def row(self, table: str, index: int, key: str) -> int | None:
        """Find the line of a key, or else of its table, by scanning the text: `tomllib` keeps no line numbers."""
        if not self._lines:
            current, seen = ("", 0), {"": 0}
            for number, line in enumerate(self.text.split("\n"), 1):
                if header := re.match(r"\s*\[+\s*([\w.]+)\s*\]", line):
                    seen[header[1]] = seen.get(header[1], -1) + 1
                    current = header[1], seen[header[1]]
                    self._lines[*current, ""] = number
                elif assignment := re.match(r"\s*([\w-]+)\s*=", line):
                    self._lines[*current, assignment[1]] = number
        return self._lines.get((table, index, key)) or self._lines.get((table, index, ""))

    def fault(self, message: Message, table: str, index: int, key: str) -> None:
        self.faults.append(Fault(message, FILE, self.row(table, index, key), f"{table}.{key}".lstrip(".")))

    def check_comment(self, table: str, index: int, key: str) -> None:
        """Refuse a bare figure whose comment gives it another unit, as in `annual_fee = 1200 # 百万円`."""
        comment = self.commented.get(self.row(table, index, key) or 0, "")
        given, own = measure_of(comment), measure_of(_UNIT_OF[key])
        if re.match(r"\s*\d+[^\d,]", comment):  # the same figure in words, as 1億円
            return
        if (
            given
            and own
            and Change.UNITS_WHEREVER_STATED in self.rules
            and (given.taxed or (given.base == own.base and given.factor != own.factor))
        ):
            message = msg(
                "コメントに「%(comment)s」とありますが、この項目は %(unit)s（金額は税抜）で読みます。値かコメントを直してください。",
                comment=comment.strip(),
                unit=_UNIT_OF[key],
            )
            self.fault(message, table, index, key)

    def read(
        self, data: Mapping[str, Any], keys: Keys, table: str = "", index: int = 0, required: Collection[str] = ()
    ) -> dict[str, Any]:
        values = {}
        for key, value in data.items():
            if key not in keys:
                self.fault(
                    msg("「%(key)s」という項目はありません。綴りを確認してください。", key=key), table, index, key
                )
                continue
            try:
                values[key] = keys[key](_typed(key, value, self.rules))
                if self.commented and _UNIT_OF.get(key) and not cells.has_unit(value):
                    self.check_comment(table, index, key)
            except (_Wrong, cells.CellError) as wrong:
                if keys[key] in (_decimal, _yen):
                    values[key] = stand_in_figure(key)
                else:
                    self.usable = False
                self.fault(wrong.message, table, index, key)
        for key in required:
            if key not in data or values.get(key) == "":
                self.usable = False
                self.fault(msg("必須の項目「%(key)s」がありません。", key=key), table, index, key)
        return values

    def company(self, table: str, data: Mapping[str, Any]) -> dict[str, Any]:
        values = self.read(data, {**_COMPANY, RATE_KEYS[table]: _decimal}, table, required=["name"])
        keys: Keys = {"start": _day, "rate": _decimal}
        values["tax_rates"] = [
            self.read(each, keys, f"{table}.tax_rates", index, required=keys)
            for index, each in enumerate(values.get("tax_rates", ()))
        ]
        values["tax_rate"] = values.pop(RATE_KEYS[table], None)
        values["registration_number"] = normalize(values.get("registration_number", ""))
        return values


def read_contract(data: bytes) -> tuple[Contract | None, list[Fault], KeyRows | None]:
    """Read `contract.toml` into the contract, its faults, and a function that finds a key's line.

    The contract is None if the faults are too serious to go on.
    """
    return read_contract_and_rules(data)[:3]


def read_contract_and_rules(
    data: bytes, chosen: Rules | None = None
) -> tuple[Contract | None, list[Fault], KeyRows | None, Rules]:
    """What `read_contract` gives, and its rules: those `chosen`, or else those that the file names, or else today's."""
    try:
        text = data.decode("utf-8-sig")
        document = quick_toml.loads(text)
    except UnicodeDecodeError:
        return None, [Fault(msg("文字コードをUTF-8にして保存してください。"), FILE)], None, CURRENT
    except (ValueError, RecursionError, ArithmeticError) as error:
        line = re.search(r"line (\d+)", str(error))
        message = msg("TOMLの書式に誤りがあります（%(cause)s）。", cause=str(error))
        return None, [Fault(message, FILE, int(line[1]) if line else None)], None, CURRENT

    reader = _Reader(text)
    top = reader.read(document, _TOP, required=("format", "form", "number", "start", "end", "provider", "tso"))
    if top.get("format", FORMAT) != FORMAT:
        reader.fault(msg("この版が読めるのは format = %(format)s です。", format=FORMAT), "", 0, "format")
    try:
        named = rules_of(top.get("rules", CURRENT.version))
        rules = reader.rules = chosen or named
    except BadInput as error:  # the rest of the bundle may be in a form that this release does not know
        raise BadInput([Fault(error.faults[0].message, FILE, reader.row("", 0, "rules"), "rules")]) from None
    companies = {table: reader.company(table, top[table]) for table in RATE_KEYS if table in top}
    terms = reader.read(top.get("terms", {}), dict.fromkeys(TERMS, lambda value: value), "terms")
    calendar = reader.read(top.get("calendar", {}), _CALENDAR, "calendar")
    units = [
        reader.read(each, _UNIT, "units", index, ("id", "kind")) for index, each in enumerate(top.get("units", ()))
    ]
    if not reader.usable:
        return None, reader.faults, None, rules
    for values in companies.values():
        values["tax_rates"] = tuple(DatedRate(**each) for each in values["tax_rates"])
    contract = Contract(
        form_id=top["form"],
        number=top["number"],
        start=top["start"],
        end=top["end"],
        terminated_on=top.get("terminated_on"),
        provider=Company(**companies["provider"]),
        tso=Company(**companies["tso"]),
        terms=terms,
        units=tuple(Unit(**values) for values in units),
        calendar=Calendar(**{key: frozenset(days) for key, days in calendar.items()}),
    )
    return contract, reader.faults, reader.row, rules


def write_contract(contract: Contract, rules: Rules | None = None) -> bytes:
    import tomli_w

    def company(table: str, party: Company) -> dict[str, Any]:
        rates = [_plain({"start": dated.start, "rate": dated.rate}) for dated in party.tax_rates]
        return _plain(
            {key: getattr(party, key) for key in _COMPANY} | {RATE_KEYS[table]: party.tax_rate, "tax_rates": rates}
        )

    document = {
        "format": FORMAT,
        "rules": rules and rules.version,
        "form": contract.form_id,
        "number": contract.number,
        "start": contract.start,
        "end": contract.end,
        "terminated_on": contract.terminated_on,
        "provider": company("provider", contract.provider),
        "tso": company("tso", contract.tso),
        "terms": plain_terms(contract.terms),
        "calendar": _plain({key: sorted(getattr(contract.calendar, key)) for key in _CALENDAR}),
    }
    units = (_plain({key: getattr(unit, key) for key in _UNIT}) for unit in contract.units)
    # One `[[units]]` table each: left to itself the writer would put short ones inline.
    return (tomli_w.dumps(_plain(document)) + "".join(f"\n[[units]]\n{tomli_w.dumps(unit)}" for unit in units)).encode()


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """Drop empty values, and write decimals as strings so that no TOML reader takes them for floats."""
    high = {key: f"{_percent(values[key])}%" for key in _SHARES if _is_high(key, values.get(key))}
    return {
        key: f"{value:f}" if isinstance(value, Decimal) else str(value) if isinstance(value, str) else value
        for key, value in {**values, **high}.items()
        if value not in (None, "", [], {})
    }
