"""Where each contract's period stands, what blocks it and when it is due, in a constant number of queries a month."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.metering.rules.kinds import is_metered
from billing.metering.selectors.coverage import missing_counts
from billing.statements.hooks import Progress, progress_of
from billing.statements.models import Document, Run, Settlement
from billing.statements.selectors.consent import ConsentState, all_agreed, consent_state_of, with_consent_state
from billing.statements.selectors.periods import (
    early_notice_by,
    first_issued_periods,
    issue_by,
    last_day_of,
    periods_of,
)
from contracts.bids.selectors.coverage import unpriced_counts
from contracts.common.containment import contained
from contracts.common.formats import day
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.terms.clock import Month

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

# A change from the month before is large when it passes both.
LARGE_SHARE = Fraction(3, 10)
LARGE_YEN = 1_000_000
STEPS = (_("データ"), _("算定"), _("確認"), _("発行"), _("同意"), _("請求"), _("支払"))


class PeriodState(models.TextChoices):
    EARLIER = "earlier", _("算定の記録なし")  # before the first period issued here, so probably settled elsewhere
    RUNNING = "running", _("期間中")
    INCOMPLETE = "incomplete", _("データ不足")
    READY = "ready", _("データ完備")
    FAILED = "failed", _("算定エラー")
    STALE = "stale", _("要再算定")
    CALCULATED = "calculated", _("算定済み")
    CHECKED = "checked", _("確認済み")
    UNISSUED = "unissued", _("発行待ち")  # all that the provider knows until then
    ISSUED = "issued", _("発行済み")
    OBJECTED = "objected", _("異議あり")
    CORRECTION = "correction", _("要訂正")
    AGREED = "agreed", _("同意済み")
    INVOICED = "invoiced", _("請求済み")
    PAID = "paid", _("支払済み")
    NOTHING_DUE = "nothing_due", _("支払なし")

    @property
    def tone(self) -> str:
        tones = {
            "bad": (PeriodState.FAILED, PeriodState.OBJECTED),
            "warn": (PeriodState.INCOMPLETE, PeriodState.STALE, PeriodState.CORRECTION),
            "good": (PeriodState.AGREED, PeriodState.INVOICED, PeriodState.PAID, PeriodState.NOTHING_DUE),
            "neutral": (PeriodState.EARLIER, PeriodState.RUNNING, PeriodState.UNISSUED),
        }
        return next((tone for tone, states in tones.items() if self in states), "info")


def large_change(previous: Run | None, run: Run | None) -> int | None:
    """By how much a run's net amount differs from that of the month before, if that is large."""
    before, now = (each.net_yen if each else None for each in (previous, run))
    if before is None or now is None:
        return None
    return now - before if abs(now - before) >= max(Fraction(LARGE_YEN), abs(before) * LARGE_SHARE) else None


@dataclass
class BoardRow:
    """One period of one contract, as the reader's side may see it."""

    contract: Contract
    month: Month
    today: date
    is_tso: bool
    settlement: Settlement | None
    previous: Settlement | None
    progress: Progress | None
    missing: int
    unpriced: int
    first_issued: str
    documents: list[Document] = field(default_factory=list)

    @property
    def period(self) -> str:
        return str(self.month)

    @property
    def url(self) -> str:
        return reverse("statements:period", args=[self.contract.pk, self.period])

    @property
    def is_issued(self) -> bool:
        return bool(self.settlement and self.settlement.issue_id)

    @property
    def is_over(self) -> bool:
        return self.today > last_day_of(self.contract, self.month)

    @property
    def pending_run(self) -> Run | None:
        """The TSO's latest calculation, unless that is the one issued."""
        settlement = self.settlement
        if not self.is_tso or not settlement or (settlement.issue and settlement.issue.run_id == settlement.run_id):
            return None
        return settlement.run

    @property
    def awaits_issue(self) -> bool:
        settlement, run = self.settlement, self.pending_run
        if settlement is None or run is None or run.failed or settlement.run_is_stale:
            return False
        return settlement.needs_correction or not self.is_issued

    @property
    def token(self) -> str:
        """The value of the row's tick box, which names the contract and the run that the person saw."""
        return f"{self.contract.pk}:{self.pending_run.pk if self.pending_run else ''}"

    def _shown(self, settlement: Settlement | None) -> Run | None:
        if settlement and settlement.issue:
            return settlement.issue.run
        return settlement.run if settlement and self.is_tso else None

    @property
    def run(self) -> Run | None:
        """The run whose amount is shown."""
        return self._shown(self.settlement)

    @property
    def large_change(self) -> int | None:
        return large_change(self._shown(self.previous), self.run)

    def _having(self, standing: ConsentState) -> list[Document]:
        return [document for document in self.documents if consent_state_of(document, self.today) == standing]

    @cached_property
    def state(self) -> PeriodState:
        settlement, run = self.settlement, self.pending_run
        if settlement and self.is_issued:
            return self._state_since_issue(settlement)
        if settlement and run:
            if settlement.run_is_stale:
                return PeriodState.STALE
            return (
                PeriodState.FAILED
                if run.failed
                else PeriodState.CHECKED
                if settlement.checked_at
                else PeriodState.CALCULATED
            )
        if self.period < self.first_issued:
            return PeriodState.EARLIER
        if not self.is_over:
            return PeriodState.RUNNING
        if not self.is_tso:
            return PeriodState.UNISSUED
        return PeriodState.INCOMPLETE if self.missing or self.unpriced else PeriodState.READY

    def _state_since_issue(self, settlement: Settlement) -> PeriodState:
        if self._having(ConsentState.OBJECTED):
            return PeriodState.OBJECTED
        if settlement.needs_correction:
            return PeriodState.CORRECTION
        if self._having(ConsentState.WAITING):
            return PeriodState.ISSUED
        if self.progress is None:
            return PeriodState.NOTHING_DUE
        if self.progress.invoiced:
            return PeriodState.PAID if self.progress.paid else PeriodState.INVOICED
        return PeriodState.AGREED if all_agreed(self.documents, self.today) else PeriodState.ISSUED

    @cached_property
    def steps(self) -> list[tuple["StrOrPromise", bool]]:
        state, issued, progress = self.state, self.is_issued, self.progress
        calculated = issued or state in (PeriodState.CALCULATED, PeriodState.CHECKED)
        reached = (
            calculated or state == PeriodState.READY or (state == PeriodState.STALE and not self.missing),
            calculated,
            issued or state == PeriodState.CHECKED,
            issued,
            issued and (all_agreed(self.documents, self.today) or state in (PeriodState.INVOICED, PeriodState.PAID)),
            issued and (progress is None or progress.invoiced),
            issued and (progress is None or progress.paid),
        )
        return list(zip(STEPS, reached, strict=True))

    @cached_property
    def blockers(self) -> list[tuple[str, str]]:
        """What holds the period up, each with the address of the page on which it is dealt with."""
        settlement, run, state, found = self.settlement, self.pending_run, self.state, []
        if self.missing and state in (PeriodState.INCOMPLETE, PeriodState.FAILED, PeriodState.STALE):
            url = f"{reverse('metering:missing', args=[self.contract.pk])}?month={self.period}"
            found.append((gettext("計量値が%(count)s日分（延べ）不足") % {"count": f"{self.missing:,}"}, url))
        if self.unpriced and state == PeriodState.INCOMPLETE:
            url = reverse("bids:contract", args=[self.contract.pk])
            found.append((gettext("単価のない期間がある設備が%(count)s件") % {"count": f"{self.unpriced:,}"}, url))
        if settlement and run and settlement.run_is_stale and (settlement.needs_correction or not self.is_issued):
            found.append((gettext("算定後に入力が変更されました"), self.url))
        elif run and run.failed:
            found.append((gettext("入力の不備が%(count)s件") % {"count": run.fault_count}, run.get_absolute_url()))
        elif settlement and settlement.needs_correction:
            found.append((gettext("発行済みの内容に訂正が必要です"), run.get_absolute_url() if run else self.url))
        if settlement and settlement.recheck_due and self.is_tso:
            found.append((gettext("変更の影響を調べています"), self.url))
        if run and not self.is_over:
            found.append(
                (gettext("%(day)sまで期間中") % {"day": day(last_day_of(self.contract, self.month))}, self.url)
            )
        found += [
            (gettext("%(number)s に異議") % {"number": document.number}, document.get_absolute_url())
            for document in self._having(ConsentState.OBJECTED)
        ]
        if self.progress and self.progress.overdue:
            found.append((gettext("支払期日を過ぎています"), self.progress.url))
        return found

    @cached_property
    def dates(self) -> list[tuple["StrOrPromise", date]]:
        """What falls due next, and when."""
        progress = self.progress
        found: list[tuple[StrOrPromise, date | None]] = []
        if self.state == PeriodState.EARLIER:
            return []
        if not self.is_issued:
            found = [(_("発行"), issue_by(self.contract, self.month))]
            if not (self.settlement and self.settlement.notified_run_id):
                notice = early_notice_by(self.contract, self.month)
                if notice and found[0][1] and notice < found[0][1]:
                    found.insert(0, (_("電力量の通知"), notice))
        elif waiting := self._having(ConsentState.WAITING):
            found = [(_("異議"), waiting[0].consent_by)]
        elif progress and not progress.paid:
            found = [(_("支払"), progress.due_on) if progress.invoiced else (_("請求"), progress.invoice_by)]
        return [(label, due) for label, due in found if due]


def board_of(user: User, contracts: Iterable[Contract], month: Month, today: date) -> list[BoardRow]:
    """A row for each of those contracts that has a period ending in that month. See `readable_rows_of`."""
    due = []
    for contract in contracts:
        with contained(contract.number):
            if month in periods_of(contract):
                due.append(contract)
    return readable_rows_of(user, due, [month], today)


def readable_rows_of(user: User, contracts: Sequence[Contract], months: Sequence[Month], today: date) -> list[BoardRow]:
    """The rows that can be worked out. `passed_over` names the others, and the caller must tell the reader of them."""
    readable = []
    for row in _rows_despite_faults(user, contracts, months, today):
        with contained(f"{row.contract.number} {row.period}"):
            _shown = row.state, row.steps, row.blockers, row.dates  # cached, so the template cannot fail on them
            readable.append(row)
    return readable


def _rows_despite_faults(
    user: User, contracts: Sequence[Contract], months: Sequence[Month], today: date
) -> list[BoardRow]:
    """One bad contract fails the queries that cover them all. They are then made for each, which shows the fault."""
    with suppress(Exception):
        return rows_of(user, contracts, months, today)
    rows = []
    for contract in contracts:
        with contained(contract.number):
            rows += rows_of(user, [contract], months, today)
    return rows


def _missing(contracts: Sequence[Contract], months: Sequence[Month], today: date) -> Counter[tuple[int, Month]]:
    """Count the unit-days that lack meter values. A form with one period gathers those of all its calendar months."""
    metered = [each for each in contracts if is_metered(each)]
    found = missing_counts([each for each in metered if not each.form.single_period], sorted(months), today)
    if whole := {each.pk: each for each in metered if each.form.single_period}:
        span = list(Month.of(min(each.start for each in whole.values())).through(max(months)))
        for (pk, _month), count in missing_counts(list(whole.values()), span, today).items():
            found[pk, periods_of(whole[pk])[0]] += count
    return found


def rows_of(user: User, contracts: Sequence[Contract], months: Sequence[Month], today: date) -> list[BoardRow]:
    """A row for each contract in each month. A record that cannot be read fails them all."""
    periods = [str(month) for month in months]
    stored = Settlement.objects.filter(
        contract__in=contracts, period__in={*periods, *(str(month + -1) for month in months)}
    )
    stored = stored.select_related("run", "issue__run").defer("run__result", "run__faults", "issue__run__result")
    settlements = {(each.contract_id, each.period): each for each in stored}
    missing = _missing(contracts, months, today) if user.side == Side.TSO else Counter()
    unpriced = unpriced_counts([each for each in contracts if each.form.energy], months)
    first_issued, rows = first_issued_periods(contracts), {}
    for month in months:
        progress = progress_of(contracts, month, today)
        for contract in contracts:
            rows[contract.pk, str(month)] = BoardRow(
                contract=contract,
                month=month,
                today=today,
                is_tso=user.side == Side.TSO,
                settlement=settlements.get((contract.pk, str(month))),
                previous=settlements.get((contract.pk, str(month + -1))),
                progress=progress.get(contract.pk),
                missing=missing[contract.pk, month],
                unpriced=unpriced[contract.pk, month],
                first_issued=first_issued.get(contract.pk, ""),
            )
    statements = Document.objects.filter(contract__in=contracts, period__in=periods, kind__in=Document.MONEY_KINDS)
    for document in with_consent_state(statements).order_by("pk"):
        rows[document.contract_id, document.period].documents.append(document)
    return list(rows.values())
