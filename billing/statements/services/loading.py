"""From a bundle to the database. It brings in history, to which deadlines and approvals do not apply."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np
from django.db import transaction

from billing.metering.services import series as metering
from billing.settlement import inputs
from billing.settlement.bundle.files import Source
from billing.settlement.bundle.reading import CONTRACT, read_bundle, write_bundle
from billing.statements.hooks import load_payment_dates
from billing.statements.selectors.inputs import UNIT_FIELDS
from billing.statements.services import loading_amounts as statements
from billing.statements.services.loading_parties import find_company, pinned_rate, take_calendar
from contracts.activity.services.audit import log
from contracts.bids.services import loading as bids
from contracts.common.models import Counter
from contracts.dispatch.services import loading as dispatch
from contracts.outages.services import loading as outages
from contracts.parties.models import Side
from contracts.parties.services.companies import make_known
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.registry.services.locking import inputs_changed
from contracts.terms.clock import DAY, day_of
from contracts.terms.faults import BadInput, Fault
from contracts.terms.overrides import plain_terms
from contracts.terms.records import Band, PriceSheet
from contracts.terms.text import msg

TABLES = ("prices", "starts", "overpower", "outages", "activations", "trades", "market_prices", "payments", "agreed")


@dataclass(frozen=True)
class Loaded:
    contract: Contract
    created: bool  # False: this very bundle was loaded before, and nothing changed
    warnings: Sequence[Fault] = ()


def load_bundle(source: Source, *, now: datetime) -> Loaded:
    """All or nothing. Raises `BadInput`. Missing values are no fault here: they can be uploaded later."""
    bundle = read_bundle(source)
    try:
        return _load(bundle, now)
    except BadInput as error:
        raise BadInput(replace(each, file=bundle.files.get(each.file, each.file)) for each in error.faults) from None


def digest_of(bundle: inputs.Inputs) -> str:
    """Of the content, so a folder and its zip, or one table in two encodings, are the same bundle."""
    digest = hashlib.sha256(write_bundle(replace(bundle, series={})))
    for kind, series in sorted(bundle.series.items()):
        names = np.array(series.units, dtype=str)
        rank = np.argsort(np.argsort(names))[series.unit_index]
        order = np.lexsort((series.day, rank))
        digest.update(repr((str(kind), sorted(series.units))).encode())
        for column in (rank, series.day, series.wh):
            digest.update(np.ascontiguousarray(column[order], dtype="<i8").data)
    return digest.hexdigest()


@transaction.atomic
def _load(bundle: inputs.Inputs, now: datetime) -> Loaded:
    terms, digest = bundle.contract, digest_of(bundle)
    Counter.take("load")  # its lock makes two loads take turns, so the second sees the first's companies and number
    if namesakes := list(Contract.objects.filter(number=terms.number)):
        if same := next((each for each in namesakes if each.bundle_digest == digest), None):
            transaction.set_rollback(True)
            return Loaded(same, created=False)
        message = msg(
            "契約番号「%(number)s」は、別の内容で登録されています。"
            "内容の訂正は画面から行ってください。別の契約であれば、契約番号を変えてください。",
            number=terms.number,
        )
        raise BadInput([Fault(message, CONTRACT, column="number")])

    provider, warnings = find_company(Side.PROVIDER, terms.provider, now)
    tso, more = find_company(Side.TSO, terms.tso, now)
    warnings += more + take_calendar(tso, terms, now)
    make_known(provider, tso)
    contract = Contract(
        number=terms.number,
        form_id=terms.form_id,
        provider=provider,
        tso=tso,
        status=Contract.Status.ENDED if terms.last_day < day_of(now) else Contract.Status.IN_FORCE,
        start=terms.start,
        end=terms.end,
        terminated_on=terms.terminated_on,
        terms=plain_terms(terms.terms),
        revenue_tax_rate=pinned_rate(provider, terms.provider, terms, now),
        business_tax_rate=pinned_rate(tso, terms.tso, terms, now),
        bundle_digest=digest,
    )
    _save_with_units(contract, bundle)
    log(None, msg("バンドルから契約を登録"), contract, contract=contract, at=now)

    bids.load_history(contract, bundle.prices, now)
    outages.load_history(contract, bundle.outages, now)
    dispatch.load_history(
        contract, starts=bundle.starts, overpower=bundle.overpower, activations=bundle.activations, trades=bundle.trades
    )
    metering.load_history(contract=contract, series=bundle.series, market_prices=bundle.market_prices, now=now)
    statements.load_history(contract, bundle.agreed, now)
    load_payment_dates(contract, bundle.payments, now)

    counts = {table: len(getattr(bundle, table)) for table in TABLES}
    counts |= {str(kind): len(series.day) for kind, series in bundle.series.items()} | {"units": len(terms.versions)}
    after = {table: count for table, count in counts.items() if count}
    log(None, msg("バンドルから過去の記録を取込"), contract, contract=contract, after=after, at=now)
    inputs_changed(contract)
    return Loaded(contract, created=True, warnings=[*bundle.warnings, *warnings])


def _save_with_units(contract: Contract, bundle: inputs.Inputs) -> None:
    sheets: dict[str, list[PriceSheet]] = {}
    for sheet in bundle.prices:
        sheets.setdefault(sheet.unit, []).append(sheet)
    units, rows = [], []
    for code, versions in bundle.contract.versions.items():
        units.append(Unit(contract=contract, code=code, name=versions[-1].name or code))
        rows += [_unit_terms(units[-1], version, sheets.get(code, ())) for version in versions]
    records: list[Any] = [contract, *units, *rows]
    if messages := dict.fromkeys(message for record in records for message in dispatch.unstorable(record)):
        raise BadInput(Fault(message, CONTRACT) for message in messages)
    contract.save()
    Unit.objects.bulk_create(units, 1000)
    UnitTerms.objects.bulk_create(rows, 1000)


def _unit_terms(unit: Unit, version: inputs.Unit, sheets: Sequence[PriceSheet]) -> UnitTerms:
    """A bundle does not say which bands were agreed, so they are those of the last sheet under these terms."""

    def first_day(sheet: PriceSheet) -> date:
        return day_of(sheet.start) if sheet.start else date.min

    newest = sorted((each for each in sheets if first_day(each) <= (version.end or date.max)), key=first_day)[::-1]
    return UnitTerms(
        unit=unit,
        valid_from=version.start,
        valid_until=version.end and version.end + DAY,
        kind=version.kind,
        name=version.name or version.id,
        thermal=any(sheet.v4 for sheet in sheets),  # only a thermal unit has V4
        output_bands=_edges(sheet.v1 or sheet.v2 for sheet in newest),
        downtime_bands=_edges(sheet.v3 for sheet in newest),
        **{name: getattr(version, name) for name in UNIT_FIELDS},
    )


def _edges(candidates: Iterable[Sequence[Band]]) -> list[str]:
    bands: Sequence[Band] = next(filter(None, candidates), ())
    return [f"{Decimal(band.lower).normalize():f}" for band in bands]
