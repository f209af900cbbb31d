"""Two months issued, with a penalty, a correction and an open objection; the latest month is part done."""

from datetime import datetime, time, timedelta
from decimal import Decimal

from billing.metering.selectors.series import series_for
from billing.metering.services.series import revise_day
from billing.statements.models import Document, Issue, Run
from billing.statements.selectors.periods import periods_of
from billing.statements.services import agreed_amounts, consultations, issuing, rechecks, responses, runs
from contracts.outages.selectors.outages import outages_for
from contracts.outages.services.loading import load_outages
from contracts.registry.models import Contract
from contracts.terms.clock import Month, at, day_of
from contracts.terms.records import Outage
from portal.demo.world import World

HOUR = timedelta(hours=1)


def seed(world: World) -> None:
    first, second, latest = world.months
    _ensure_penalty(world, second)
    issued = {
        (contract.form_id, month): issue
        for month in (first, second)
        for contract in world.contracts
        if month in periods_of(contract) and (issue := _issue(world, contract, month, at((month + 1).day(6), time(11))))
    }
    for (form_id, month), issue in issued.items():
        # The rest are left to deemed consent.
        if month == first or form_id == "chugoku-ii-balancing":
            statements = list(issue.documents.filter(kind__in=Document.MONEY_KINDS))
            responses.agree(
                actor=world.provider_finance_of(issue.contract), documents=statements, now=issue.issued_at + 27 * HOUR
            )
    if disputed := issued.get(("shikoku-ii-frequency", second)):
        _object(world, disputed)
    _correct(world, issued["chugoku-i-frequency", first], at(latest.day(12), time(10)))

    now = max(world.now - HOUR, at(latest.last, time(23, 59, 59)) + timedelta(seconds=1))
    _issue(world, world.contract_on("chugoku-i-frequency", latest.last), latest, now)
    # One waits for finance to issue it and one for the clerk. Shikoku II is still to be calculated.
    _calculate(world, world.contract_on("okinawa-i-gf", latest.last), latest, now)
    _calculate(world, world.contract_on("chugoku-ii-balancing", latest.last), latest, now, by="finance")
    rechecks.recheck_due(world.now)


def _ensure_penalty(world: World, month: Month) -> None:
    contract = world.contract_on("chugoku-i-frequency", month.first)
    tripped = (each for each in outages_for(contract) if not each.planned and not each.exemption)
    if not any(Month.of(day_of(each.start)) in world.months for each in tripped):
        start = at(month.day(10), time(18))
        trip = Outage(unit="G1", planned=False, start=start, end=start + 36 * HOUR, available_kw=Decimal(10_000))
        load_outages(contract, [trip], start + 37 * HOUR)


def _calculate(world: World, contract: Contract, month: Month, now: datetime, by: str = "clerk") -> Run:
    return runs.calculate(actor=world.people[by], contract=contract, period=month, now=now)


def _issue(world: World, contract: Contract, month: Month, now: datetime) -> Issue | None:
    run = _calculate(world, contract, month, now)
    return None if run.failed else issuing.issue(actor=world.people["finance"], run=run, now=now)


def _object(world: World, issue: Issue) -> None:
    document = issue.documents.filter(kind__in=Document.MONEY_KINDS).order_by("pk")[0]
    actor, now = world.provider_finance_of(issue.contract), issue.issued_at + 75 * HOUR
    day = Month.parse(issue.period).day(10)
    wh = series_for(issue.contract, "actual", day, day, units=["G1"]).wh[0].tolist()
    wh[34:38] = [value + 1_200_000 for value in wh[34:38]]
    unit = issue.contract.units.get(code="G1")
    revise_day(actor=actor, unit=unit, kind="actual", day=day, wh=wh, seen=None, reason="自社の計量記録", now=now)
    responses.object_to(
        actor=actor,
        document=document,
        line_key=next(iter(responses.lines_of(document))),
        reason="10日17時～19時の1号機の実績電力量が、当社の計量値と一致しません。ご確認ください。",
        now=now,
    )


def _correct(world: World, issue: Issue, now: datetime) -> None:
    contract, month, clerk = issue.contract, Month.parse(issue.period), world.people["clerk"]
    agreed_amounts.add(
        actor=clerk,
        contract=contract,
        period=month,
        description="調相運転費",
        payer="tso",
        amount_yen=480_000,
        tax="both",
        now=now,
    )
    run, reason = _calculate(world, contract, month, now), "調相運転費の計上が漏れていたため。"
    consultation = consultations.propose(actor=clerk, run=run, reason=reason, now=now)
    consultations.reply(
        actor=world.provider_finance_of(contract), consultation=consultation, agree=True, text="", now=now + 4 * HOUR
    )
    issuing.issue(actor=world.people["finance"], run=run, reason=reason, now=now + 6 * HOUR)
