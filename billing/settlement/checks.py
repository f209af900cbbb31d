"""Faults that stop a settlement, in the contract and in its records. Missing values are found by the rules."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any

from billing.settlement.context import place
from billing.settlement.inputs import RATE_KEYS, Company, Contract, Inputs, KeyRows, Unit
from contracts.terms.clock import DAY, FIRST_YEAR, LAST_YEAR, Month, at, on_slot_edge
from contracts.terms.faults import BadInput, Fault
from contracts.terms.forms import FORMS, unknown_form
from contracts.terms.identifiers import registration_number_fault
from contracts.terms.overrides import missing_terms
from contracts.terms.provisions import Form, UnitKind, WeeklyPrices
from contracts.terms.records import ActivationKind, PriceSheet, Record
from contracts.terms.text import Message, msg

UNIT_TERMS = {
    "rated_kw": msg("定格出力"),
    "contract_kw": msg("契約電力"),
    "meter_factor": msg("送電端への補正係数"),
    "loss_rate": msg("損失率"),
    "annual_fee": msg("年間料金"),
    "monthly_fee": msg("月間料金"),
    "final_month_fee": msg("最終月の月間料金"),
    "black_start_annual_fee": msg("ブラックスタート機能維持費の年経費"),
    "pump_rate": msg("揚水単価"),
    "pump_monthly_charge": msg("揚水の月額料金"),
    "price_cap": msg("上限電力量単価"),
}
_EDGE_STEP = Decimal("0.001")

Found = Iterator[tuple[Message, str, Record | None]]


def contract_faults(contract: Contract, file: str = "", rows: KeyRows | None = None) -> list[Fault]:
    def placed(message: Message, column: str, index: int = 0) -> Fault:
        table, _, key = column.rpartition(".")
        return Fault(message, file, rows(table, index, key) if rows else None, column if file else "")

    if contract.form_id not in FORMS:
        return [placed(unknown_form(contract.form_id), "form")]
    found = [*_dates(contract), *_company(contract.provider, "provider"), *_company(contract.tso, "tso")]
    try:
        form = contract.form
    except BadInput as error:
        found += [(fault.message, f"terms.{fault.column}") for fault in error.faults]
        form = FORMS[contract.form_id]
    else:
        found += [
            (msg("契約条件の%(label)sがありません。契約に登録してください。", label=term.label), f"terms.{term.key}")
            for term in missing_terms(form)
        ]
    if not contract.units:
        found.append((msg("設備がありません。契約に設備を登録してください。"), "units"))
    faults = [placed(*each) for each in found]
    faults += [placed(*each, index) for index, unit in enumerate(contract.units) for each in _unit(form, unit)]
    last_index = {unit.id: index for index, unit in enumerate(contract.units)}
    for unit_id, versions in contract.versions.items():
        if any((earlier.end or date.max) >= (later.start or date.min) for earlier, later in pairwise(versions)):
            message = msg(
                "設備ID「%(unit)s」が重複しています。条件の変更なら、適用期間が重ならないようにしてください。",
                unit=unit_id,
            )
            faults.append(placed(message, "units.id", last_index[unit_id]))
    return list(dict.fromkeys(faults))


def _dates(contract: Contract) -> Iterator[tuple[Message, str]]:
    if contract.end < contract.start:
        yield msg("提供期間の終了日は開始日以降にしてください。"), "end"
    elif contract.start.year < FIRST_YEAR or contract.end.year > LAST_YEAR:
        yield msg("提供期間は%(first)s年から%(last)s年までにしてください。", first=FIRST_YEAR, last=LAST_YEAR), "end"
    elif contract.terminated_on and not contract.start <= contract.terminated_on <= contract.end:
        yield msg("中途終了日は提供期間内の日付にしてください。"), "terminated_on"


def _company(company: Company, table: str) -> Iterator[tuple[Message, str]]:
    if company.registration_number and (message := registration_number_fault(company.registration_number)):
        yield message, f"{table}.registration_number"
    if not all(0 <= rate < 1 for rate in (company.tax_rate or 0, *(dated.rate for dated in company.tax_rates))):
        yield (
            msg("%(name)sの税率は、1.05%%なら 0.0105 のように、0以上1未満で指定してください。", name=company.name),
            f"{table}.{RATE_KEYS[table]}",
        )


def _required(form: Form, unit: Unit) -> list[str]:
    pumping = form.pumping if unit.kind == UnitKind.PUMPED else None
    needed = {
        "contract_kw": form.availability or form.supply,
        "annual_fee": form.availability,
        "loss_rate": unit.kind == UnitKind.LOAD and (form.energy or form.supply),
        "pump_rate": pumping,
        "pump_monthly_charge": pumping and pumping.monthly_charge,
    }
    return [key for key, reason in needed.items() if reason]


def _unit(form: Form, unit: Unit) -> Iterator[tuple[Message, str]]:
    required = _required(form, unit)
    for key, label in UNIT_TERMS.items():
        value, names = getattr(unit, key), {"unit": unit.id, "label": label}
        if value is None:
            if key in required:
                yield msg("設備「%(unit)s」の%(label)sがありません。契約に登録してください。", **names), f"units.{key}"
        elif key == "loss_rate" and not 0 <= value < 1:
            yield (
                msg("設備「%(unit)s」の%(label)sは、4.4%%なら 0.044 のように、0以上1未満で指定してください。", **names),
                f"units.{key}",
            )
        elif value <= 0 and (key == "meter_factor" or (key == "contract_kw" and key in required)):
            yield msg("設備「%(unit)s」の%(label)sは0より大きい値にしてください。", **names), f"units.{key}"
        elif value < 0:
            yield msg("設備「%(unit)s」の%(label)sは0以上にしてください。", **names), f"units.{key}"
    if unit.start and unit.end and unit.end < unit.start:
        yield msg("設備「%(unit)s」の終了日は開始日以降にしてください。", unit=unit.id), "units.end"


def stand_in_figure(key: str) -> int | None:
    """A harmless number to put in the place of a missing or unsound one, so that the search for faults can go on."""
    return None if key == "price_cap" else int(not key.endswith("rate"))


def with_sound_figures(contract: Contract) -> Contract | None:
    """The contract with harmless numbers in the place of its unsound ones, so that its records can be checked too.

    Returns None if the contract has other faults as well.
    """
    try:
        form = contract.form
    except (KeyError, BadInput):
        return None
    units = []
    for unit in contract.units:
        keys = {column.removeprefix("units.") for _, column in _unit(form, unit)} & UNIT_TERMS.keys()
        figures: dict[str, Any] = {key: stand_in_figure(key) for key in keys}
        units.append(replace(unit, **figures))
    filled = replace(
        contract,
        provider=Company(name=""),
        tso=Company(name="", tax_rate=Decimal(0)),
        terms={**contract.terms, **{term.key: 1 for term in missing_terms(form)}},
        units=tuple(units),
    )
    return None if contract_faults(filled) else filled


def record_faults(inputs: Inputs) -> list[Fault]:
    checks = (_unknown_units, _spans, _prices, _activations, _trades, _payments)
    return [place(inputs, *found) for check in checks for found in check(inputs)]


def _unknown_units(inputs: Inputs) -> Found:
    named: dict[tuple[str, str], Record | None] = {}
    for table in ("prices", "starts", "overpower", "outages"):
        for record in getattr(inputs, table):
            named.setdefault((table, record.unit), record)
    for kind, series in inputs.series.items():
        named.update({(kind, unit): None for unit in series.units})
    for (table, unit), record in named.items():
        if unit not in inputs.contract.versions:
            yield msg("設備「%(unit)s」は契約にありません。設備IDを確認してください。", unit=unit), table, record


def _spans(inputs: Inputs) -> Found:
    for table in ("prices", "overpower", "outages", "activations"):
        for record in getattr(inputs, table):
            if record.start and record.end and record.end < record.start:
                yield msg("終了が開始より前になっています。日時を確認してください。"), table, record
    seen = set()
    for start in inputs.starts:
        if (identity := (start.unit, start.planned, start.started_at)) in seen:
            yield msg("同じ設備・区分・日時の起動が重複しています。どちらかを削除してください。"), "starts", start
        seen.add(identity)
        if start.started_at < start.stopped_at:
            yield msg("停止日時が起動日時より後になっています。直前に停止した日時を入力してください。"), "starts", start
    for outage in inputs.outages:
        if outage.available_kw < 0:
            yield msg("提供可能電力は0以上にしてください。"), "outages", outage


def _prices(inputs: Inputs) -> Found:
    contract, terms = inputs.contract, inputs.contract.form.prices
    if terms is None:
        return
    # Many sheets share their figures, so each distinct figure is checked once.
    bands = [band for sheet in inputs.prices for band in (*sheet.v1, *sheet.v2, sheet.v4) if band]
    bad_prices = {price for price in {band.price for band in bands} if _off_step(price, terms.step)}
    bad_edges = {edge for edge in {band.lower for band in bands} if _off_step(abs(edge), _EDGE_STEP)}
    opens, closes = at(contract.start), at(contract.last_day + DAY)
    seen: dict[object, PriceSheet] = {}
    for sheet in inputs.prices:
        for message in _sheet(terms, sheet, bad_prices, bad_edges):
            yield message, "prices", sheet
        if (other := seen.setdefault((sheet.unit, sheet.start, sheet.end), sheet)) is not sheet and other != sheet:
            yield (
                msg(
                    "設備「%(unit)s」に、適用期間が同じで内容の異なる単価があります。どちらかにしてください。",
                    unit=sheet.unit,
                ),
                "prices",
                sheet,
            )
        if contract.form.supply and sheet.unit in contract.versions:
            provided = (sheet.start or opens) < closes and opens < (sheet.end or closes)
            caps = [
                terms.price_cap if unit.price_cap is None else unit.price_cap for unit in contract.versions[sheet.unit]
            ]
            if (
                provided
                and None not in caps
                and any(band.price > (cap := max(filter(None, caps), default=0)) for band in sheet.v1)
            ):
                yield (
                    msg(
                        "設備「%(unit)s」のV1が上限電力量単価 %(cap)s円を超えています。単価か上限を確認してください。",
                        unit=sheet.unit,
                        cap=cap,
                    ),
                    "prices",
                    sheet,
                )
            if len({band.price for band in sheet.v1}) > 1:
                yield (
                    msg("この契約のV1に出力帯はありません。設備「%(unit)s」のV1を1つにしてください。", unit=sheet.unit),
                    "prices",
                    sheet,
                )


def _off_step(value: Decimal, step: Decimal) -> bool:
    return not 0 <= value < 10**15 or bool(value % step)


def _sheet(
    terms: WeeklyPrices, sheet: PriceSheet, bad_prices: set[Decimal], bad_edges: set[Decimal]
) -> Iterator[Message]:
    if bad_prices or bad_edges:
        bands = [band for band in (*sheet.v1, *sheet.v2, sheet.v4) if band]
        if any(band.price in bad_prices for band in bands):
            yield msg("設備「%(unit)s」のV1・V2・V4は、0以上の銭単位（0.01円）にしてください。", unit=sheet.unit)
        if any(band.lower in bad_edges for band in bands):
            yield msg("設備「%(unit)s」の出力帯の下限は、小数第3位までにしてください。", unit=sheet.unit)
    if sheet.v3 and any(_off_step(band.price, terms.v3_step) for band in sheet.v3):
        yield msg("設備「%(unit)s」のV3は、0以上の%(step)s円単位にしてください。", unit=sheet.unit, step=terms.v3_step)
    for each in (sheet.v1, sheet.v2, sheet.v3):
        for below, above in pairwise(each):
            if below.lower >= above.lower:
                yield msg("設備「%(unit)s」の単価の下限は、重複のない昇順にしてください。", unit=sheet.unit)
                break


def _activations(inputs: Inputs) -> Found:
    supply = inputs.contract.form.supply
    for each in inputs.activations if supply else ():
        if not (on_slot_edge(each.start) and on_slot_edge(each.end)):
            yield msg("発動の開始と終了は、00分か30分にしてください。"), "activations", each
        if each.excused_kw < 0:
            yield msg("入札免除電力は0以上にしてください。"), "activations", each
        if supply and supply.dispatch_only and each.kind == ActivationKind.MARKET:
            yield msg("発動指令のみの契約に市場供出指示があります。区分を確認してください。"), "activations", each


def _trades(inputs: Inputs) -> Found:
    for trade in inputs.trades:
        if min(trade.bid_kwh, trade.cleared_kwh) < 0:
            yield msg("入札量と約定量は0以上にしてください。"), "trades", trade
        if trade.cleared_kwh and trade.price is None:
            yield msg("約定量があるのに約定価格がありません。約定価格を入力してください。"), "trades", trade


def _payments(inputs: Inputs) -> Found:
    distinct = dict.fromkeys(inputs.payments)
    counts = Counter((each.period, each.payer) for each in distinct)
    for each in distinct:
        if counts[each.period, each.payer] > 1:
            yield (
                msg("%(period)s の同じ支払者に、日付の異なる行があります。1行にしてください。", period=each.period),
                "payments",
                each,
            )
    periods = {str(month) for month in inputs.contract.periods}
    for agreed in inputs.agreed:
        if agreed.period not in periods and inputs.contract.form.single_period:
            yield msg("協議による金額の対象期間は %(period)s にしてください。", period=min(periods)), "agreed", agreed


def parse_period(contract: Contract, period: str | Month | None) -> Month:
    """Find the period among the contract's own, or raise `BadInput`. None stands for a contract's only period."""
    periods = contract.periods
    if period is None and contract.form.single_period:
        return periods[0]
    for month in periods:
        if str(month) == str(period):
            return month
    known = str(periods[0]) if len(periods) == 1 else f"{periods[0]}～{periods[-1]}"
    if period is None:
        raise BadInput([Fault(msg("対象期間を指定してください（%(known)s）。", known=known))])
    message = msg(
        "「%(period)s」はこの契約の算定期間ではありません。%(known)s で指定してください。", period=period, known=known
    )
    raise BadInput([Fault(message)])
