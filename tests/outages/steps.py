"""Steps that the outage tests share. Unless a test says otherwise it is 10 April 2023."""

from decimal import Decimal

from billing.metering.selectors.doubts import doubts as meter_doubts
from billing.settlement.engine import settle
from billing.statements.selectors.inputs import collect
from contracts.outages.models import Relief
from contracts.outages.rules.reliefs import Claim
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.doubts import doubts
from contracts.outages.selectors.outages import open_proposal, outages_for
from contracts.outages.services import plans, proposals, reliefs, reports
from contracts.terms.clock import Month
from tests.support import jst

NOW, LATER = jst("2023-04-10 09:00"), jst("2023-12-01 09:00")
AFTER = jst("2024-04-05 09:00")
CHUGOKU, OKINAWA, SHIKOKU = "chugoku-i-frequency", "okinawa-i-gf", "shikoku-ii-frequency"
BLACK_START = {"black_start_annual_fee": 37_200_000}  # 3,100,000 a month: 100,000 a day in October


def stop(start, end=None, kw=0, black_start=False):
    return Stoppage(start=jst(start), end=end and jst(end), available_kw=Decimal(kw), restricts_black_start=black_start)


def submit(world, contract, start="2023-10-02", end="2023-10-07", *, code="G1", kw=0, black_start=False, **more):
    unit, stoppage = contract.units.get(code=code), stop(start, end, kw, black_start)
    return plans.submit_plan(
        **{"actor": world.operator, "reason": "定期点検", "now": NOW} | more, unit=unit, stoppage=stoppage
    )


def approve(actor, outage, **more):
    return proposals.approve(actor=actor, proposal=open_proposal(outage), **{"now": NOW} | more)


def agree(world, contract, *args, **more):
    return approve(world.clerk, submit(world, contract, *args, **more), high_load_consent=True)


def propose(actor, outage, start, end, **more):
    return proposals.propose_dates(
        actor=actor, outage=outage, stoppage=stop(start, end), reason="都合", now=NOW, **more
    )


def trip(world, contract, start="2023-07-10 18:00", end="2023-07-12 06:00", *, kw=0, **more):
    unit = contract.units.get(code="G1")
    return reports.report_outage(
        **{"actor": world.operator, "now": LATER} | more, unit=unit, stoppage=stop(start, end, kw), reason="事故"
    )


def claim(actor, outage, kind, start, end=None, *, offered_at=None, now=LATER, **more):
    made = Claim(kind=kind, start=jst(start), end=end and jst(end), offered_at=offered_at and jst(offered_at), **more)
    return reliefs.request_relief(actor=actor, outage=outage, claim=made, reason="理由", now=now)


def accept(world, relief, **more):
    return reliefs.accept_relief(actor=world.clerk, relief=relief, now=LATER, **more)


def without_end(relief):
    """Leave an acceptance as release 0.1.0 stored it."""
    Relief.objects.filter(pk=relief.pk).update(end=None)
    relief.refresh_from_db()
    return relief


def actuals(world, outage, start, end):
    return reports.report_actuals(actor=world.operator, outage=outage, start=jst(start), end=jst(end), now=AFTER)


def doubts_on(contract, month, now=AFTER):
    """The code and the yen of each doubt about outages that a month's issue would show."""
    period = Month.parse(month)
    found = [doubt for source in (doubts, meter_doubts) for doubt in source([contract], now)]
    return [(doubt.code, doubt.amount_yen) for doubt in found if doubt.touches(period.first, period.last)]


def spans(contract):
    return [(f"{row.start:%m-%d %H:%M}", row.end and f"{row.end:%m-%d %H:%M}") for row in outages_for(contract)]


def charges(contract, month):
    period = Month.parse(month)
    return settle(collect(contract, period), period).charges
