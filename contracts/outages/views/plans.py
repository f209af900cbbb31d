"""Drafting and submitting plans, and the yearly round."""

from datetime import date
from typing import Any

from django.http import Http404, HttpResponse
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common.containment import warn_of_passed_over
from contracts.common.flows import ActionView, Done
from contracts.common.formats import joined
from contracts.common.http import Request
from contracts.common.visibility import get_visible
from contracts.outages.forms import CallForm, PlanForm, YearForm
from contracts.outages.models import Draft, Outage, Round
from contracts.outages.rules import checks
from contracts.outages.rules.assessment import OutageAssessment, assess
from contracts.outages.rules.costs import Pricer, supposed_outage
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.rules.warnings import DateChecker
from contracts.outages.selectors.outages import drafts_in, fiscal_years, in_fiscal_year, nearest_year
from contracts.outages.services import plans, rounds
from contracts.outages.views.base import DatesAction, initial_of, stop_facts
from contracts.outages.views.overview import asked_year
from contracts.parties.models import Role, Side
from contracts.registry.models import Contract
from contracts.registry.selectors import contracts_of, readable
from contracts.terms.clock import FIRST_YEAR, LAST_YEAR, day_of, fiscal_year
from contracts.terms.faults import BadInput


def year_url(contract: Contract, day: date) -> str:
    return f"{reverse('outages:contract', args=[contract.pk])}?year={nearest_year(contract, day)}"


class SubmitPlan(DatesAction):
    title = _("停止計画を提出")
    intro = _("日程を入力すると、高負荷期や他の停止との重なりと、料金への影響をその場で示します。")
    submit_label = _("提出する")
    form_class = PlanForm
    roles = (Role.OPERATOR,)
    side = Side.PROVIDER
    can_draft = True
    draft: Draft | None = None
    drafting = False

    def load(self, **url_kwargs: Any) -> None:
        user = self.request.user
        if "pk" in url_kwargs:
            self.draft = self.versioned = get_visible(Draft, user, pk=url_kwargs["pk"])
            self.contract = self.draft.unit.contract
        else:
            self.contract = get_visible(Contract, user, pk=url_kwargs["contract_pk"])
        self.back_url = year_url(self.contract, day_of(self.draft.start if self.draft else self.request.now))

    def post(self, request: Request, **kwargs: Any) -> HttpResponse:
        self.drafting = "_draft" in request.POST
        self.confirm = not self.drafting
        return super().post(request, **kwargs)

    def form_kwargs(self) -> dict[str, Any]:
        initial: dict[str, Any] = self.asked("unit", "start", "end", "reason")
        if draft := self.draft:
            initial = initial_of(draft) | {
                "unit": draft.unit_id,
                "reason": draft.reason,
                "high_load_reason": draft.high_load_reason,
            }
        return {"contract": self.contract, "side": Side.PROVIDER, "initial": initial, "drafting": self.drafting}

    def assess(self, form: Any) -> OutageAssessment:
        unit, now = form.cleaned_data["unit"], self.request.now
        checks.check_plan(self.contract, unit, form.stoppage, now)
        return assess(self.contract, unit, form.stoppage, now)

    def review(self, form: Any) -> list[Any]:
        super().review(form)
        checks.check_high_load_reason(self.contract, form.stoppage, form.cleaned_data.get("high_load_reason", ""))
        return []

    def perform(self, form: Any) -> Done:
        data = form.cleaned_data
        given = {
            "actor": self.request.user,
            "unit": data["unit"],
            "stoppage": form.stoppage,
            "reason": data["reason"],
            "high_load_reason": data.get("high_load_reason", ""),
            "draft": self.draft,
            "version": self.version,
            "now": self.request.now,
        }
        if self.drafting:
            draft = plans.save_draft(**given)
            return Done(
                year_url(self.contract, day_of(draft.start)),
                _("下書きを保存しました。提出するまで、乙には表示されません。"),
            )
        outage = plans.submit_plan(**given)
        return Done(
            outage.get_absolute_url(),
            _("停止計画を提出しました。受付番号は %(number)s です。") % {"number": outage.number},
        )


class DiscardDraft(ActionView):
    title = _("下書きを削除")
    submit_label = _("削除する")
    roles = (Role.OPERATOR,)
    confirm = False
    danger = True

    def load(self, **url_kwargs: Any) -> None:
        self.draft = self.versioned = get_visible(Draft, self.request.user, pk=url_kwargs["pk"])
        self.contract = self.draft.unit.contract
        self.back_url = year_url(self.contract, day_of(self.draft.start))

    def facts(self) -> list[tuple[Any, Any]]:
        return [
            (_("設備"), str(self.draft.unit)),
            *stop_facts(self.draft, self.contract),
            (_("作業内容"), self.draft.reason),
        ]

    def perform(self, form: Any) -> Done:
        plans.discard_draft(actor=self.request.user, draft=self.draft, version=self.version, now=self.request.now)
        return Done(self.back_url, _("下書きを削除しました。"))


class CallForPlans(ActionView):
    title = _("年間停止計画の提出を依頼")
    intro = _("提供者に期日を知らせ、期日が近づくと催促します。依頼済みの年度を選ぶと、期日を改めて依頼し直します。")
    submit_label = _("依頼する")
    form_class = CallForm
    roles = (Role.CLERK,)
    side = Side.TSO

    def load(self, **url_kwargs: Any) -> None:
        self.back_url = reverse("outages:index")

    def form_kwargs(self) -> dict[str, Any]:
        request = self.request
        year = asked_year(request, range(FIRST_YEAR, LAST_YEAR + 1), fiscal_year(day_of(request.now)) + 1)
        contracts = contracts_of(request.user).filter(status=Contract.Status.IN_FORCE).prefetch_related(None)
        with warn_of_passed_over(request):
            contracts = contracts.filter(pk__in=[each.pk for each in readable(contracts)])
        return {"contracts": contracts, "initial": {"contracts": request.GET.getlist("contract"), "fiscal_year": year}}

    def review(self, form: Any) -> list[Any]:
        data = form.cleaned_data
        checks.check_call(data["contracts"], data["fiscal_year"], data["due_on"], self.request.now)
        called = Round.objects.filter(contract__in=data["contracts"], fiscal_year=data["fiscal_year"])
        again = _("契約 %(number)s には依頼済みです。期日を改め、提出待ちに戻します。")
        return [again % {"number": call.contract.number} for call in called.select_related("contract")]

    def summary(self, form: Any) -> list[tuple[Any, Any]]:
        year = form.cleaned_data["fiscal_year"]
        return [
            (label, str(year) if label == form["fiscal_year"].label else value)
            for label, value in super().summary(form)
        ]

    def perform(self, form: Any) -> Done:
        called = rounds.call_for_plans(actor=self.request.user, now=self.request.now, **form.cleaned_data)
        url = called[0].get_absolute_url() if len(called) == 1 else self.back_url
        return Done(url, _("%(count)s件の契約について、停止計画の提出を依頼しました。") % {"count": len(called)})


class SubmitYear(ActionView):
    """The page itself is the confirmation: it lists every draft with its checks, and their cost together."""

    template_name = "outages/submit_year.html"
    form_class = YearForm
    roles = (Role.OPERATOR,)
    side = Side.PROVIDER
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        self.contract = get_visible(Contract, self.request.user, pk=url_kwargs["contract_pk"])
        self.year = url_kwargs["year"]
        if self.year not in fiscal_years(self.contract):
            raise Http404
        self.title = _("%(year)s年度の停止計画を提出") % {"year": self.year}
        self.back_url = year_url(self.contract, date(self.year, 4, 1))

    def context(self, form: Any) -> dict[str, Any]:
        contract, now = self.contract, self.request.now
        drafts = list(drafts_in(contract, self.year))
        supposed = [supposed_outage(draft.unit, Stoppage.of(draft)) for draft in drafts]
        restricting = [each for each in supposed if each.restricts_black_start]
        by_unit: dict[int, list[Outage]] = {}
        for each in supposed:
            by_unit.setdefault(each.unit_id, []).append(each)
        rows = []
        for draft, itself in zip(drafts, supposed, strict=True):
            besides = [each for each in by_unit[draft.unit_id] if each is not itself]
            if draft.restricts_black_start:
                besides += [each for each in restricting if each.unit_id != draft.unit_id]
            checker = DateChecker(contract, draft.unit, now, besides=besides)
            rows.append((draft, list(checker.conflicts(Stoppage.of(draft)))))
        try:
            cost = Pricer(contract, now).together(supposed)
        except BadInput:
            cost = None
        submitted = Outage.objects.filter(in_fiscal_year(self.year), unit__contract=contract, planned=True)
        return {
            "rows": rows,
            "cost": cost,
            "seen": rounds.fingerprint(drafts),
            "call": contract.outage_rounds.filter(fiscal_year=self.year, submitted_at=None, settled_at=None).first(),
            "submitted": submitted.filter(status__in=Outage.LIVE).count(),
        }

    def perform(self, form: Any) -> Done:
        request, seen = self.request, form.cleaned_data["seen"]
        outages = rounds.submit_year(
            actor=request.user, contract=self.contract, fiscal_year=self.year, seen=seen, now=request.now
        )
        if not outages:
            return Done(self.back_url, _("提出の完了を乙に知らせました。"))
        numbers = {"count": len(outages), "numbers": joined(outage.number for outage in outages)}
        return Done(self.back_url, _("停止計画を%(count)s件提出しました。受付番号は %(numbers)s です。") % numbers)


class SettleRound(ActionView):
    title = _("年間停止計画を決定")
    intro = _("決定すると提供者に通知されます。決定の後も、計画の追加や変更は1件ずつ協議できます。")
    submit_label = _("決定する")
    roles = (Role.CLERK,)
    side = Side.TSO
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        self.call = self.versioned = get_visible(Round, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.call.contract, self.call.get_absolute_url()

    def facts(self) -> list[tuple[Any, Any]]:
        outages = Outage.objects.filter(in_fiscal_year(self.call.fiscal_year), unit__contract=self.contract)
        return [
            (_("対象"), str(self.call)),
            (_("提出期日"), self.call.due_on),
            (_("提出完了日時"), self.call.submitted_at or _("提供者はまだ提出を完了していません")),
            (_("合意済みの計画[件]"), outages.filter(status=Outage.Status.AGREED).count()),
            (_("協議中の計画[件]"), outages.filter(status__in=Outage.PENDING).count()),
        ]

    def perform(self, form: Any) -> Done:
        rounds.settle_round(actor=self.request.user, call=self.call, version=self.version, now=self.request.now)
        return Done(self.back_url, _("%(year)s年度の停止計画を決定しました。") % {"year": self.call.fiscal_year})
