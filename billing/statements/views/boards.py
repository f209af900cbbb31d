"""Many periods at a glance, and work on many at once."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import Q
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.statements.forms import BulkForm
from billing.statements.models import TSO_ROLES, Job, JobItem, Run, Settlement
from billing.statements.rules.issuing import SamePerson, require_second_person
from billing.statements.selectors.board import BoardRow, PeriodState, board_of, readable_rows_of
from billing.statements.selectors.issue_doubts import doubts_about_issuing
from billing.statements.selectors.periods import periods_of, signed_contracts
from billing.statements.services import jobs
from contracts.common import formats
from contracts.common.containment import UNREADABLE, contained, warn_of_passed_over
from contracts.common.doubts import Doubt
from contracts.common.flows import ActionView, Done
from contracts.common.forms import MonthField
from contracts.common.http import Request, download
from contracts.common.visibility import get_visible
from contracts.parties.models import Side
from contracts.registry.models import Contract
from contracts.tabular.writing import to_xlsx
from contracts.terms.clock import FIRST_YEAR, Month, day_of, fiscal_year

_PARTIES = ("contract__provider", "contract__tso")


def board_url(period: Month | str) -> str:
    return f"{reverse('statements:board')}?month={period}"


def _chosen_month(request: Request, contracts: list[Contract]) -> Month:
    """By default the latest month that is over and in which a period ends."""
    try:
        if typed := MonthField(required=False).clean(request.GET.get("month")):
            return Month.parse(typed)
    except ValidationError as error:
        messages.error(request, error.messages[0])
    last = Month.of(day_of(request.now)) + -1
    over: list[Month] = []
    for contract in contracts:
        with contained(contract.number):
            over += (month for month in periods_of(contract) if month.year >= FIRST_YEAR and month <= last)
    return max(over, default=last)


def board(request: Request) -> HttpResponseBase:
    user, contracts = request.user, list(signed_contracts(request.user))
    month = _chosen_month(request, contracts)
    with warn_of_passed_over(request) as unreadable:
        every = board_of(user, contracts, month, day_of(request.now))
    states = [row.state for row in every]
    wanted = request.GET.get("state", "")
    rows = [row for row, state in zip(every, states, strict=True) if wanted in ("", state)]
    if request.GET.get("export"):
        return _export(request, month, rows, unreadable)
    open_work = Q(needs_correction=True) | Q(issue=None) if user.side == Side.TSO else Q(needs_correction=True)
    elsewhere = Settlement.objects.visible_to(user).filter(open_work).exclude(period=str(month))
    context = {
        "period": str(month),
        "earlier": str(month + -1),
        "later": str(month + 1),
        "rows": rows,
        "count": len(every),
        "states": [(state, states.count(state)) for state in PeriodState if state in states],
        "wanted": wanted,
        "any_issued": any(row.is_issued for row in every),
        "elsewhere": elsewhere.order_by("period").values_list("period", flat=True).distinct()[:12],
        "can_settle": user.can(*TSO_ROLES, side=Side.TSO),
        "jobs": Job.objects.visible_to(user).filter(period=str(month)).select_related("requested_by")[:5],
    }
    return render(request, "statements/board.html", context)


def _export(request: Request, month: Month, rows: list[BoardRow], unreadable: list[str]) -> HttpResponseBase:
    headers = [_("契約番号"), _("取引先"), _("状態"), _("差引額（税込）"), _("期限"), _("妨げていること")]
    cells = [
        [
            row.contract.number,
            row.contract.counterparty(request.user.side).name,
            str(row.state.label),
            row.run and row.run.net_yen,
            row.dates[0][1] if row.dates else None,
            " / ".join(text for text, _url in row.blockers),
        ]
        for row in rows
    ]
    cells += [[name, None, str(UNREADABLE), None, None, None] for name in unreadable]
    return download(to_xlsx(list(map(str, headers)), cells), f"{_('月次精算')}_{month}.xlsx")


def contract_periods(request: Request, contract_pk: int) -> HttpResponse:
    contract, today = get_object_or_404(signed_contracts(request.user), pk=contract_pk), day_of(request.now)
    periods = periods_of(contract)
    years = sorted({fiscal_year(month.first) for month in periods})
    usual = max((year for year in years if year <= fiscal_year((Month.of(today) + -1).first)), default=years[0])
    year = {str(each): each for each in years}.get(request.GET.get("year", ""), usual)
    months = [month for month in periods if fiscal_year(month.first) == year]
    begun = [month for month in months if month.first <= today] or months[:1]
    with warn_of_passed_over(request):
        rows = readable_rows_of(request.user, [contract], begun[::-1], today)
    context = {"contract": contract, "years": years, "year": year, "rows": rows}
    return render(request, "statements/contract.html", context)


def _doubts_of(runs: Iterable[Run | None], now: datetime) -> list[Doubt]:
    return [doubt for found in doubts_about_issuing(list(filter(None, runs)), now).values() for doubt in found]


class Bulk(ActionView):
    """The board posts its ticked rows here. Those that cannot take the action are named and left out."""

    form_class = BulkForm
    roles = TSO_ROLES
    side = Side.TSO
    action = ""
    shown: list[Doubt] | None = None

    def load(self, **url_kwargs: Any) -> None:
        self.month = Month.parse(url_kwargs["period"])
        self.title = f"{formats.month(self.month.first)} {Job.Action(self.action).label}"
        self.back_url = board_url(self.month)
        user = self.request.user
        with warn_of_passed_over(self.request):
            self.rows = board_of(user, signed_contracts(user), self.month, day_of(self.request.now))

    def form_kwargs(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def obstacle(self, row: BoardRow) -> str:
        raise NotImplementedError

    def _sorted(self, form: Any) -> tuple[list[BoardRow], list[str]]:
        """The rows to work on, and why each of the others is left out."""
        ticked = [(row, self.obstacle(row)) for row in self.rows if row.token in form.cleaned_data["targets"]]
        left_out = [
            gettext("%(number)s は対象外です。%(reason)s") % {"number": row.contract.number, "reason": reason}
            for row, reason in ticked
            if reason
        ]
        if len(left_out) == len(ticked):
            raise ValidationError(left_out)
        return [row for row, reason in ticked if not reason], left_out

    def review(self, form: Any) -> Iterator[str]:
        yield from self._sorted(form)[1]

    def summary(self, form: Any) -> Iterator[tuple[Any, Any]]:
        for row in self._sorted(form)[0]:
            yield row.contract.number, self.describe(row)

    def describe(self, row: BoardRow) -> str:
        return row.contract.provider.name

    def perform(self, form: Any) -> Done:
        issuing = self.action == Job.Action.ISSUE
        targets = {row.contract.pk: row.pending_run if issuing else None for row in self._sorted(form)[0]}
        job = jobs.start(
            actor=self.request.user,
            action=self.action,
            period=self.month,
            targets=targets,
            now=self.request.now,
            shown=self.shown,
        )
        return Done(job.get_absolute_url(), gettext("%(count)s件の処理を受け付けました。") % {"count": len(targets)})


class BulkCalculate(Bulk):
    action = Job.Action.CALCULATE
    submit_label = _("算定する")

    def obstacle(self, row: BoardRow) -> str:
        if row.settlement and row.is_issued and not row.settlement.needs_correction:
            return gettext("発行済みで、その後の変更はありません。")
        return ""


class BulkIssue(Bulk):
    action = Job.Action.ISSUE
    submit_label = _("発行する")

    def obstacle(self, row: BoardRow) -> str:
        if row.is_issued:
            return gettext("発行済みです。訂正は、契約ごとに理由を付けて再発行します。")
        if row.pending_run is None or row.state not in (PeriodState.CALCULATED, PeriodState.CHECKED):
            return gettext("発行できる算定がありません（%(state)s）。") % {"state": row.state.label}
        if not row.is_over:
            return gettext("算定期間が終わっていません。")
        row.pending_run.contract = row.contract
        try:
            require_second_person(self.request.user, row.pending_run)
        except SamePerson as refusal:
            return str(refusal)
        return ""

    def review(self, form: Any) -> Iterator[str]:
        yield from super().review(form)
        yield gettext("発行した帳票は変更・削除できません。相手方に通知され、異議の申出期間が始まります。")

    def doubts(self, form: Any) -> list[Doubt]:
        runs = Run.objects.filter(pk__in=[row.pending_run.pk for row in self._sorted(form)[0] if row.pending_run])
        self.shown = _doubts_of(runs.select_related(*_PARTIES).order_by("contract__number"), self.request.now)
        return self.shown

    def describe(self, row: BoardRow) -> str:
        return f"{row.contract.provider.name}\n{formats.yen(row.run.net_yen if row.run else None)}"


def _runs_of(job: Job, **of_items: Any) -> Iterable[Run]:
    runs = Run.objects.filter(pk__in=job.items.filter(**of_items).values("run"))
    return runs.select_related(*_PARTIES).order_by("contract__number")


def job(request: Request, pk: int) -> HttpResponse:
    found = get_visible(Job, request.user, pk=pk)
    items = list(found.items.select_related("contract__provider", "run").defer("run__result", "run__faults"))
    counts = Counter(item.status for item in items)
    unfinished = sum(counts[status] for status in JobItem.UNFINISHED)
    context = {
        "job": found,
        "items": items,
        "doubts": [] if unfinished else _doubts_of(_runs_of(found), request.now),
        "finished": len(items) - unfinished,
        "unfinished": unfinished,
        "failed": counts[JobItem.Status.FAILED],
        "slow": unfinished == len(items) and request.now - found.requested_at > jobs.QUEUED_FOR,
        "can_settle": request.user.can(*TSO_ROLES, side=Side.TSO),
    }
    return render(request, "statements/job.html", context)


class Retry(ActionView):
    title = _("失敗した処理を再実行")
    submit_label = _("再実行する")
    roles = TSO_ROLES
    side = Side.TSO
    confirm = False
    shown: list[Doubt] | None = None

    def load(self, **url_kwargs: Any) -> None:
        self.job = get_visible(Job, self.request.user, pk=url_kwargs["pk"])
        self.back_url = self.job.get_absolute_url()

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("処理"), str(self.job)
        failed = self.job.items.filter(status=JobItem.Status.FAILED)
        yield _("契約"), formats.joined(failed.values_list("contract__number", flat=True))

    def doubts(self, form: Any) -> list[Doubt]:
        if self.job.action == Job.Action.ISSUE:
            self.shown = _doubts_of(_runs_of(self.job, status=JobItem.Status.FAILED), self.request.now)
        return self.shown or []

    def perform(self, form: Any) -> Done:
        count = jobs.retry(actor=self.request.user, job=self.job, now=self.request.now, shown=self.shown)
        return Done(self.back_url, gettext("%(count)s件の処理を受け付けました。") % {"count": count})
