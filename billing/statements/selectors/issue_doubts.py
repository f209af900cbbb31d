"""All that is in doubt about issuing a run. Every way to issue one shows this list, and no other."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from django.urls import reverse
from django.utils.translation import get_language

from billing.settlement.results import Result
from billing.statements.hooks import payment_dates_for
from billing.statements.models import Run, Settlement
from billing.statements.rules.issuing import StaleRun, settled_again
from billing.statements.selectors.board import large_change
from billing.statements.selectors.doubts import CORRECTION, RECHECK, about, with_outcomes
from billing.statements.selectors.marks import period_mark
from billing.statements.selectors.periods import periods_of
from contracts.activity.models import AuditEntry
from contracts.common.doubts import Doubt
from contracts.common.memory import Memory
from contracts.registry.selectors import contract_as_of
from contracts.registry.selectors.bearing import bearing_on, doubts_bearing_on
from contracts.terms.clock import Month
from contracts.terms.faults import Fault
from contracts.terms.text import msg, period_name

_warnings_now = Memory[tuple[int, str | None], tuple[object, Sequence[Fault]]](size=2048)


def doubts_about_issuing(runs: Sequence[Run], now: datetime) -> dict[int, list[Doubt]]:
    """The doubts by the id of each run. They tell of calculations that were not issued, so only the TSO may read them.

    A trial or a failed run cannot be issued, and has none.
    """
    found: dict[int, list[Doubt]] = {run.pk: [] for run in runs}
    runs = [run for run in runs if not run.is_trial and not run.failed]
    if not runs:
        return found
    contracts = list({run.contract_id: run.contract for run in runs}.values())
    of_records: dict[int, list[Doubt]] = {contract.pk: [] for contract in contracts}
    for doubt in doubts_bearing_on(((run.contract, Month.parse(run.period)) for run in runs), now):
        of_records[doubt.contract_id].append(doubt)
    rows = Settlement.objects.filter(contract__in=contracts).select_related("run", "issue__run")
    settlements: dict[int, dict[str, Settlement]] = {contract.pk: {} for contract in contracts}
    for each in rows.defer("run__result", "run__faults", "issue__run__result"):
        settlements[each.contract_id][each.period] = each
    for run in runs:
        result, periods = run.load_result(), settlements[run.contract_id]
        cleared = {(CORRECTION, run.period_url), (RECHECK, run.period_url)}  # by this very issue
        touching = [
            doubt
            for doubt in bearing_on(of_records[run.contract_id], run.contract, Month.parse(run.period))
            if (doubt.code, doubt.url) not in cleared
        ]
        is_issued = any(each.issue and each.issue.run_id == run.pk for each in periods.values())
        every = [
            *(touching if is_issued else with_outcomes(touching, run)),
            *_large_change(run, periods),
            *_earlier_periods(run, periods),
            *_registration_numbers(run, result),
            *_warnings(run, result.warnings if is_issued else _as_of_now(run, result)),
        ]
        found[run.pk] = [replace(doubt, subject=run.contract.number) for doubt in every]
    return found


def _large_change(run: Run, periods: dict[str, Settlement]) -> Iterator[Doubt]:
    previous = periods.get(str(Month.parse(run.period) + -1))
    before = (previous.issue.run if previous.issue else previous.run) if previous else None
    if change := large_change(before, run):
        message = msg("差引額が前月から大きく変わっています（%(change)s円）。", change=f"{change:+,}")
        yield about(run.contract, run.period, "large_change", message, run.get_absolute_url())


def _earlier_periods(run: Run, periods: dict[str, Settlement]) -> Iterator[Doubt]:
    """Those before the first one issued here count as settled elsewhere, so the first issue is the time to say so."""
    contract = run.contract
    issued = {period for period, each in periods.items() if each.issue_id}
    earlier = [period for period in map(str, periods_of(contract)) if period < run.period and period not in issued]
    earlier = [period for period in earlier if period in periods or period > min(issued, default="")]
    if not earlier:
        return
    elsewhere = {dates.period for dates in payment_dates_for(contract)}
    for period in earlier:
        if period not in elsewhere:
            message = (
                msg("前の期間の%(period)s分を、まだ発行していません。", period=period_name(period))
                if issued or period in periods
                else msg(
                    "%(period)s分を発行した記録がありません。別に精算済みか確かめてください。",
                    period=period_name(period),
                )
            )
            url = reverse("statements:period", args=[contract.pk, period])
            yield about(contract, period, "earlier_period_not_issued", message, url)


def _registration_numbers(run: Run, result: Result) -> Iterator[Doubt]:
    parties = contract_as_of(run.contract, result.last_day)
    pages = {
        parties.provider: reverse("registry:provider", args=[parties.provider.pk]),
        parties.tso: reverse("parties:company"),
    }
    for company, url in pages.items():
        if not company.registration_number:
            message = msg("%(company)s の登録番号がないため、適格請求書等の要件を満たしません。", company=company.name)
            yield about(run.contract, run.period, "no_registration_number", message, url)


def _as_of_now(run: Run, result: Result) -> Sequence[Fault]:
    """A record that came after the run may bring a warning and change no figure, which leaves the run issuable.

    Finding out takes a settlement, so its warnings are kept until something more is logged or an input changes.
    """
    entries = AuditEntry.objects.filter(chain=f"contract:{run.contract_id}")
    logged = AuditEntry.objects.filter(subject_type=run._meta.label_lower, subject_id=str(run.pk))
    since = entries.filter(position__gt=logged.order_by("pk").values("position")[:1])
    latest = since.exclude(subject_type__startswith="statements.").values_list("digest", flat=True).first()
    if latest is None:
        return result.warnings
    key, state = (run.pk, get_language()), (latest, period_mark(run.contract, Month.parse(run.period)))
    if (kept := _warnings_now.get(key)) and kept[0] == state:
        return kept[1]
    with suppress(StaleRun):
        result = settled_again(run).result
    _warnings_now.put(key, (state, result.warnings))
    return result.warnings


def _warnings(run: Run, warnings: Sequence[Fault]) -> Iterator[Doubt]:
    for warning in warnings:
        message = warning.message
        if warning.file:
            message = msg("%(place)s: %(message)s", place=warning.file, message=message)
        yield about(run.contract, run.period, "run_warning", message, run.get_absolute_url())
