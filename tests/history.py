"""An area's records over years, written straight into the tables, and the pages that list them.

It is for counting queries and timing pages. The rows have the right shape and number, but their figures mean nothing,
their files do not exist, and the audit entries are not sealed.
"""

import itertools
from collections import defaultdict
from datetime import date, time, timedelta

import numpy as np
from django.core.management.color import no_style
from django.db import connection
from django.db.models import Max
from django.urls import URLResolver, get_resolver, reverse

from billing.metering.models import PACKED, Batch, SeriesDay
from billing.metering.services.storage import count_stored
from billing.payments.models import Entry, Payment, Transfer
from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import explain
from billing.statements.models import Document, Issue, Run, Settlement
from billing.statements.selectors.periods import periods_of
from contracts.activity.models import AuditEntry, Chain, Notice
from contracts.bids.models import Deadline, Receipt, Sheet
from contracts.common.lists import ListPage
from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.outages.models import Outage
from contracts.parties.models import User
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.terms.clock import DAY, WEEK, Month, at, fiscal_year, week_of
from contracts.terms.text import msg
from contracts.uploads.models import Upload
from tests.support import CASES, USUAL_TERMS, jst, make_company

NOW = jst("2024-01-15 10:00")
TODAY = NOW.date()
HOUR = timedelta(hours=1)
RENEWED = ("shikoku-ii-frequency", "chugoku-ii-balancing")  # the other forms are a new contract each year
FORMS = (*RENEWED, "chugoku-i-frequency", "okinawa-i-gf", "winter-supply", *RENEWED, *RENEWED, "chugoku-i-frequency")
FIGURES = {"v1": [["0", "12.00"]], "v2": [["0", "11.00"]]}
VALUES_KEPT = timedelta(days=125)  # older days have their rows, which lists count, but no values, which none reads

OVERVIEWS = (
    "home", "bids:index", "outages:index", "outages:year", "dispatch:index", "metering:index",
    "statements:board", "payments:balances", "payments:journal",
)  # fmt: skip
OF_A_CONTRACT = (
    "registry:contract", "registry:appendix", "bids:contract", "bids:week", "outages:contract", "dispatch:contract",
    "metering:contract", "metering:missing", "statements:contract",
)  # fmt: skip


class Tables:
    """Rows gathered as dicts, since a model for each would take minutes."""

    def __init__(self):
        self.rows, self.ids = defaultdict(list), {}

    def add(self, model, **row):
        if model not in self.ids:
            self.ids[model] = itertools.count((model.objects.aggregate(last=Max("pk"))["last"] or 0) + 1)
        self.rows[model].append(row | {"id": (pk := next(self.ids[model]))})
        return pk

    def write(self):
        for model, rows in self.rows.items():
            fields, database = model._meta.concrete_fields, connection.cursor().db
            usual = [(field, field.get_db_prep_save(field.get_default(), database)) for field in fields]
            values = (
                [f.get_db_prep_save(row[f.attname], database) if f.attname in row else v for f, v in usual]
                for row in rows
            )
            target = f"{model._meta.db_table} ({', '.join(connection.ops.quote_name(f.column) for f in fields)})"
            with connection.cursor() as cursor:
                if connection.vendor == "postgresql":
                    with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                        for row in values:
                            copy.write_row(row)
                else:
                    cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(fields))})", list(values))
        with connection.cursor() as cursor:  # so that services can add rows afterwards
            for statement in connection.ops.sequence_reset_sql(no_style(), list(self.rows)):
                cursor.execute(statement)
        self.rows.clear()


def fill(world, *, contracts, units, years):
    """Add that many running contracts, of `units` units each. Returns one of each kind of form, all `world.provider`'s."""
    tables, first_year, running = Tables(), fiscal_year(TODAY) - years + 1, {}
    result = explain(read_bundle(CASES / "shikoku-one-slot"), Month.parse("2023-07")).result.to_json()
    known = Contract.objects.aggregate(last=Max("pk"))["last"] or 0
    provider = world.provider
    for index in range(contracts):
        if index and index % 10 == 0:
            provider = make_company("provider", f"見本発電{known + index}株式会社", 100 + known + index, "0.0105")
            provider.known_to.add(world.tso)
        form_id = FORMS[index % len(FORMS)]
        for start, end in _spans(form_id, first_year):
            contract = Contract.objects.create(
                number=f"K{known + index:03}-{start.year}",
                form_id=form_id,
                terms=USUAL_TERMS.get(form_id, {}),
                provider=provider,
                tso=world.tso,
                start=start,
                end=end,
                status="in_force" if end >= TODAY else "closed",
            )
            records = _Records(tables, world, contract, units)
            records.weeks()
            records.months(result)
            Chain.objects.create(key=f"contract:{contract.pk}", length=next(records.serials) - 1)
        running.setdefault(form_id, contract)
    tables.write()
    _meter_days(known, date(first_year, 4, 1))
    return [running[form_id] for form_id in ("shikoku-ii-frequency", "chugoku-i-frequency", "winter-supply")]


def _spans(form_id, first_year):
    years = range(first_year, fiscal_year(TODAY) + 1)
    if form_id in RENEWED:
        return [(date(first_year, 4, 1), date(years[-1] + 1, 3, 31))]
    if form_id == "winter-supply":
        return [(date(year, 12, 1), date(year + 1, 2, 28)) for year in years]
    return [(date(year, 4, 1), date(year + 1, 3, 31)) for year in years]


class _Records:
    def __init__(self, tables, world, contract, units):
        self.add, self.world, self.contract, self.own = tables.add, world, contract, {"contract_id": contract.pk}
        self.serials = itertools.count(1)
        self.units = [self.add(Unit, **self.own, code=f"G{n}", name=f"見本発電所 {n}号機") for n in range(units)]
        fee = 1_200_000_000 if contract.form.availability else None
        for unit in self.units:
            self.add(UnitTerms, unit_id=unit, name="見本発電所", rated_kw=400_000, contract_kw=50_000, annual_fee=fee)
        self.add(Batch, **self.own, recorded_at=NOW)

    def log(self, moment):
        entry = {"chain": f"contract:{self.contract.pk}", "position": next(self.serials), "subject_id": "0"}
        self.add(AuditEntry, **self.own, **entry, at=moment, action=msg("帳票を発行").to_json())

    def weeks(self):
        """Every week's prices, up to the week whose deadline is tomorrow."""
        first, last = week_of(self.contract.start), min(self.contract.end, TODAY)
        for serial in range(1, (last - first).days // 7 + 2) if self.contract.form.prices else ():
            week = first + (serial - 1) * WEEK
            start, due = at(week), at(week - 4 * DAY, time(14))
            self.add(Deadline, **self.own, week=week, due_at=due)
            receipt = self.add(
                Receipt,
                **self.own,
                serial=serial,
                number=f"{self.contract.number}-P{serial:04}",
                kind="weekly",
                week=week,
                due_at=due,
                received_at=due,
                actor_id=self.world.operator.pk,
                unit_count=len(self.units),
            )
            self.log(due)
            for unit in self.units:
                self.add(Sheet, receipt_id=receipt, unit_id=unit, start=start, end=start + WEEK, figures=FIGURES)

    def months(self, result):
        """The last month is calculated, and the one before it is issued and unpaid."""
        latest, periods, month = Month.of(TODAY) + -1, periods_of(self.contract), Month.of(self.contract.start)
        while month.first <= min(self.contract.end, latest.last):
            self.operation(month)
            if month in periods:
                self.settlement(month, result, issued=month < latest, paid=month < latest + -1)
            month += 1

    def operation(self, month):
        form, start = self.contract.form, at(month.day(10), time(17))
        for index, unit in enumerate(self.units):
            if form.energy:
                self.add(Start, unit_id=unit, started_at=start, stopped_at=start - 9 * HOUR)
            if form.energy and index == 0:
                self.add(Overpower, unit_id=unit, start=start, end=start + HOUR)
            if (month.month + index) % 4 == 0:
                stop = {"number": f"OUT-{month}", "planned": False, "status": "recorded", "is_actual": True}
                self.add(Outage, unit_id=unit, **stop, start=start, end=start + 30 * HOUR, created_at=start)
        if form.supply:
            order = {"serial": month.month, "kind": "market", "status": "recorded"}
            self.add(Activation, **self.own, **order, start=start, end=start + 3 * HOUR)
            self.add(Trade, **self.own, day=start.date(), slot=35, market="spot", bid_kwh=1000, cleared_kwh=0)
        upload = {"importer": "outages", "filename": "停止.csv", "size": 1, "status": "done", "number": f"U-{month}"}
        sent = {"company_id": self.world.tso.pk, "sent_by_id": self.world.clerk.pk, "sent_at": start, "done_at": start}
        self.add(Upload, **self.own, **upload, **sent)

    def settlement(self, month, result, *, issued, paid):
        world, contract, of, day = self.world, self.contract, self.own | {"period": str(month)}, (month + 1).day(6)
        yen, moment, issue = 1_100_000, at(day), None
        run = self.add(Run, **of, calculated_by_id=world.clerk.pk, calculated_at=moment, result=result, net_yen=yen)
        if issued:
            notice = {"issued_by_id": world.finance.pk, "issued_at": moment, "notified_on": day}
            issue = self.add(Issue, **of, **notice, run_id=run, sequence=1)
            parties = {"issuer_id": world.tso.pk, "tso_id": world.tso.pk, "provider_id": contract.provider_id}
            for serial, kind in enumerate(("purchase_statement", "quantity_notice"), 2 * issue):
                number = {"fiscal_year": fiscal_year(day), "serial": serial, "number": f"D-{serial:05}"}
                self.add(Document, **of, **parties, **number, issue_id=issue, kind=kind, issued_on=day, total=yen)
                self.log(moment)
            news = {"key": f"issue:{issue}", "message": msg("帳票を発行").to_json(), "url": "/", "created_at": moment}
            self.add(Notice, recipient_id=world.finance.pk, **news)
            due = day + 45 * DAY
            payment = self.add(
                Payment,
                **of,
                number=f"{contract.number}-{month}",
                kind="regular",
                terms_payer="tso",
                payer="tso",
                notified_on=day,
                invoiced_on=day,
                invoice_by=day,
                due_on=due,
                amount=yen,
                interest_base=yen,
                paid=yen * paid,
                paid_on=day if paid else None,
            )
            charge = {"kind": "charge", "amount": yen, "interest_base": yen, "booked_on": day}
            self.add(Entry, **of, **charge, payment_id=payment, issue_id=issue)
            if paid:
                self.add(Transfer, payment_id=payment, method="history", payer="tso", amount=yen, paid_on=day)
        self.add(Settlement, **of, run_id=run, issue_id=issue)


def _meter_days(after_contract, first_day):
    metered = [
        each.pk for each in Contract.objects.filter(pk__gt=after_contract) if each.form.energy or each.form.supply
    ]
    statement = f"""
        INSERT INTO {SeriesDay._meta.db_table} (contract_id, unit_id, source, kind, day, revision, packed, completes, batch_id)
        SELECT c.id, u.id, 'tso', %s, %s, 1, %s, 1, b.id FROM {Contract._meta.db_table} c
        JOIN {Unit._meta.db_table} u ON u.contract_id = c.id JOIN {Batch._meta.db_table} b ON b.contract_id = c.id
        WHERE %s BETWEEN c.start AND c."end" AND c.id IN ({", ".join(map(str, metered))})
    """
    values = np.full(48, 90_000_000, PACKED).tobytes()
    days = (first_day + offset * DAY for offset in range((TODAY - first_day).days))
    rows = [(kind, day, values * (day > TODAY - VALUES_KEPT), day) for day in days for kind in ("actual", "plan")]
    with connection.cursor() as cursor:
        cursor.executemany(statement, rows)
    for contract in metered:
        count_stored(contract)


def _routes(patterns, prefix=""):
    for each in patterns:
        if isinstance(each, URLResolver):
            yield from _routes(each.url_patterns, f"{prefix}{each.namespace}:" if each.namespace else prefix)
        elif each.name:
            yield prefix + each.name, each


def list_pages(contracts):
    """The overviews above, and every `ListPage` and API list that is routed: each one's name and address."""
    for name, route in dict(_routes(get_resolver().url_patterns)).items():
        is_list = issubclass(getattr(route.callback, "view_class", object), ListPage) or name.endswith("-list")
        arguments = set(route.pattern.regex.groupindex)
        if name in OF_A_CONTRACT or (is_list and arguments == {"contract_pk"}):
            yield from ((f"{name} {each.form_id}", reverse(name, args=[each.pk])) for each in contracts)
        elif name in OVERVIEWS or (is_list and not arguments):
            yield name, reverse(name)


def readers(world):
    """One person of each side who holds every role, and so has every to-do item."""
    User.objects.filter(pk=world.finance.pk).update(roles=["clerk", "finance", "administrator"])
    User.objects.filter(pk=world.operator.pk).update(roles=["operator", "finance", "administrator"])
    return {"tso": world.finance, "provider": world.operator}
