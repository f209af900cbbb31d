"""Where each contract's period stands, what blocks it and when it is due, in a constant number of queries a month."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from typing import Any

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.metering.selectors.coverage import missing_counts
from billing.metering.services.series import is_metered
from billing.statements.hooks import Progress, progress_of
from billing.statements.models import Document, Run, Settlement
from billing.statements.selectors.consent import Standing, all_agreed, standing_of, with_standing
from billing.statements.selectors.periods import (
    early_notice_by,
    first_issued_periods,
    issue_by,
    last_day_of,
    periods_of,
)
from contracts.bids.selectors.coverage import unpriced_counts
from contracts.common.formats import day
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.terms.clock import Month

# A change from the month before is large when it passes both.
LARGE_SHARE = Fraction(3, 10)
LARGE_YEN = 1_000_000
STEPS = (_("データ"), _("算定"), _("確認"), _("発行"), _("同意"), _("請求"), _("支払"))


class State(models.TextChoices):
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
            "bad": (State.FAILED, State.OBJECTED),
            "warn": (State.INCOMPLETE, State.STALE, State.CORRECTION),
            "good": (State.AGREED, State.INVOICED, State.PAID, State.NOTHING_DUE),
            "neutral": (State.EARLIER, State.RUNNING, State.UNISSUED),
        }
        return next((tone for tone, states in tones.items() if self in states), "info")


@dataclass
class Row:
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
        """Names the contract and the run that a person saw."""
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
        before, now = (run.net_yen if run else None for run in (self._shown(self.previous), self.run))
        if before is None or now is None:
            return None
        return now - before if abs(now - before) >= max(Fraction(LARGE_YEN), abs(before) * LARGE_SHARE) else None

    def _having(self, standing: Standing) -> list[Document]:
        return [document for document in self.documents if standing_of(document, self.today) == standing]

    @property
    def state(self) -> State:
        settlement, run = self.settlement, self.pending_run
        if settlement and self.is_issued:
            return self._state_since_issue(settlement)
        if settlement and run:
            if settlement.run_is_stale:
                return State.STALE
            return State.FAILED if run.failed else State.CHECKED if settlement.checked_at else State.CALCULATED
        if self.period < self.first_issued:
            return State.EARLIER
        if not self.is_over:
            return State.RUNNING
        if not self.is_tso:
            return State.UNISSUED
        return State.INCOMPLETE if self.missing or self.unpriced else State.READY

    def _state_since_issue(self, settlement: Settlement) -> State:
        if self._having(Standing.OBJECTED):
            return State.OBJECTED
        if settlement.needs_correction:
            return State.CORRECTION
        if self._having(Standing.WAITING):
            return State.ISSUED
        if self.progress is None:
            return State.NOTHING_DUE
        if self.progress.invoiced:
            return State.PAID if self.progress.paid else State.INVOICED
        return State.AGREED if all_agreed(self.documents, self.today) else State.ISSUED

    @property
    def steps(self) -> list[tuple[Any, bool]]:
        state, issued, progress = self.state, self.is_issued, self.progress
        calculated = issued or state in (State.CALCULATED, State.CHECKED)
        reached = (
            calculated or state == State.READY or (state == State.STALE and not self.missing),
            calculated,
            issued or state == State.CHECKED,
            issued,
            issued and (all_agreed(self.documents, self.today) or state in (State.INVOICED, State.PAID)),
            issued and (progress is None or progress.invoiced),
            issued and (progress is None or progress.paid),
        )
        return list(zip(STEPS, reached, strict=True))

    @property
    def blockers(self) -> list[tuple[str, str]]:
        """Each with the page on which it is dealt with."""
        settlement, run, state, found = self.settlement, self.pending_run, self.state, []
        if self.missing and state in (State.INCOMPLETE, State.FAILED, State.STALE):
            url = f"{reverse('metering:missing', args=[self.contract.pk])}?month={self.period}"
            found.append((gettext("計量値が%(count)s日分（延べ）不足") % {"count": f"{self.missing:,}"}, url))
        if self.unpriced and state == State.INCOMPLETE:
            url = reverse("bids:contract", args=[self.contract.pk])
            found.append((gettext("単価のない期間がある設備が%(count)s件") % {"count": f"{self.unpriced:,}"}, url))
        if settlement and run and settlement.run_is_stale and (settlement.needs_correction or not self.is_issued):
            found.append((gettext("算定後に入力が変更されました"), self.url))
        elif run and run.failed:
            found.append((gettext("入力の不備が%(count)s件") % {"count": run.fault_count}, run.get_absolute_url()))
        elif settlement and settlement.needs_correction:
            found.append((gettext("発行後の変更で内容が変わります"), run.get_absolute_url() if run else self.url))
        if settlement and settlement.recheck_due and self.is_tso:
            found.append((gettext("変更の影響を調べています"), self.url))
        if run and not self.is_over:
            found.append(
                (gettext("%(day)sまで期間中") % {"day": day(last_day_of(self.contract, self.month))}, self.url)
            )
        found += [
            (gettext("%(number)s に異議") % {"number": document.number}, document.get_absolute_url())
            for document in self._having(Standing.OBJECTED)
        ]
        if self.progress and self.progress.overdue:
            found.append((gettext("支払期日を過ぎています"), self.progress.url))
        return found

    @property
    def dates(self) -> list[tuple[Any, date]]:
        """What falls due next, and when."""
        progress = self.progress
        found: list[tuple[Any, date | None]] = []
        if self.state == State.EARLIER:
            return []
        if not self.is_issued:
            found = [(_("発行"), issue_by(self.contract, self.month))]
            if not (self.settlement and self.settlement.notified_run_id):
                notice = early_notice_by(self.contract, self.month)
                if notice and found[0][1] and notice < found[0][1]:
                    found.insert(0, (_("電力量の通知"), notice))
        elif waiting := self._having(Standing.WAITING):
            found = [(_("異議"), waiting[0].consent_by)]
        elif progress and not progress.paid:
            found = [(_("支払"), progress.due_on) if progress.invoiced else (_("請求"), progress.invoice_by)]
        return [(label, due) for label, due in found if due]


def board_of(user: User, contracts: Iterable[Contract], month: Month, today: date) -> list[Row]:
    """A row for each of those contracts that has a period ending in that month."""
    return rows_of(user, [each for each in contracts if month in periods_of(each)], [month], today)


def _missing(contracts: Sequence[Contract], months: Sequence[Month], today: date) -> Counter[tuple[int, Month]]:
    """Unit-days without values. A form with one period gathers those of all its calendar months."""
    metered = [each for each in contracts if is_metered(each)]
    found = missing_counts([each for each in metered if not each.form.single_period], sorted(months), today)
    if whole := {each.pk: each for each in metered if each.form.single_period}:
        span = list(Month.of(min(each.start for each in whole.values())).through(max(months)))
        for (pk, _month), count in missing_counts(list(whole.values()), span, today).items():
            found[pk, periods_of(whole[pk])[0]] += count
    return found


def rows_of(user: User, contracts: Sequence[Contract], months: Sequence[Month], today: date) -> list[Row]:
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
            rows[contract.pk, str(month)] = Row(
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
    for document in with_standing(statements).order_by("pk"):
        rows[document.contract_id, document.period].documents.append(document)
    return list(rows.values())
