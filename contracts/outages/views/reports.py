"""Reporting a forced outage, a recovery, and a plan's actual times."""

from copy import copy
from dataclasses import replace
from decimal import Decimal
from typing import Any

from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common import formats
from contracts.common.flows import ActionView, Done
from contracts.common.visibility import get_visible
from contracts.outages.forms import ActualsForm, ConfirmEndsForm, ForcedOutageForm, RecoveryForm
from contracts.outages.models import Outage
from contracts.outages.rules import checks
from contracts.outages.rules.accepted import apply_actuals, apply_recovery
from contracts.outages.rules.assessment import OutageAssessment, assess, assess_actuals, assess_change
from contracts.outages.rules.reliefs import partial_claim
from contracts.outages.rules.spans import format_span
from contracts.outages.rules.warnings import Finding
from contracts.outages.selectors.outages import assumed_ends
from contracts.outages.services import reports
from contracts.outages.views.base import DatesAction, OutageAction
from contracts.parties.models import Role, Side
from contracts.registry.models import Contract

CONFIRMED_AT_ONCE = 200


class ReportOutage(DatesAction):
    title = _("計画外停止を報告")
    intro = _(
        "事故や当日の計画外の点検で提供できなくなったら、速やかに報告してください。報告した時点で精算に反映されます。"
    )
    submit_label = _("報告する")
    form_class = ForcedOutageForm

    def load(self, **url_kwargs: Any) -> None:
        self.contract = get_visible(Contract, self.request.user, pk=url_kwargs["contract_pk"])
        self.back_url = reverse("outages:contract", args=[self.contract.pk])

    def form_kwargs(self) -> dict[str, Any]:
        return {
            "contract": self.contract,
            "side": self.request.user.side,
            "initial": self.asked("unit", "start", "end", "reason"),
        }

    def assess(self, form: Any) -> OutageAssessment:
        data, stoppage, now = form.cleaned_data, form.stoppage, self.request.now
        checks.check_report(self.contract, data["unit"], stoppage, data["expected_end"], now)
        notes = []
        if stoppage.available_kw and self.request.user.side == Side.PROVIDER:
            claim = partial_claim(self.contract, stoppage, data.get("offered_at"), now)
            text = _("提供可能電力は、%(when)s からの分を乙に申請します。乙が認めるまでは、全停止として算定します。")
            notes.append(Finding("partial", text % {"when": formats.moment(claim.start)}))
            stoppage = replace(stoppage, available_kw=Decimal(0))
        found = assess(
            self.contract, data["unit"], stoppage, now, planned=False, is_plan=False, expected_end=data["expected_end"]
        )
        found.notes += notes
        return found

    def perform(self, form: Any) -> Done:
        data = form.cleaned_data
        outage = reports.report_outage(
            actor=self.request.user,
            unit=data["unit"],
            stoppage=form.stoppage,
            reason=data["reason"],
            expected_end=data["expected_end"],
            offered_at=data.get("offered_at"),
            now=self.request.now,
        )
        return Done(
            outage.get_absolute_url(),
            _("計画外停止を報告しました。受付番号は %(number)s です。") % {"number": outage.number},
        )


class ReportRecovery(OutageAction):
    title = _("復旧を報告")
    submit_label = _("報告する")
    form_class = RecoveryForm

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        if self.outage.has_assumed_end:
            self.title = _("実際の終了を確認")
            self.intro = _(
                "記録されている終了は予定です。そのとおりならこのまま進み、違っていれば実際の日時に直してください。"
                "まだ停止中なら、復旧した日時を空にして見込みを入力します。"
            )

    def obstacle(self) -> None:
        checks.check_awaits_recovery(self.outage)

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"end": self.outage.end, "expected_end": self.outage.expected_end}}

    def assess(self, form: Any) -> OutageAssessment:
        outage, now = self.outage, self.request.now
        checks.check_recovery(outage, now=now, **form.cleaned_data)
        recovered = copy(outage)
        apply_recovery(recovered, **form.cleaned_data)
        return assess_change(self.contract, outage, recovered, now)

    def summary(self, form: Any) -> list[tuple[Any, Any]]:
        name = "end" if form.cleaned_data["end"] else "expected_end"
        return [(form[name].label, form.cleaned_data[name])]

    def perform(self, form: Any) -> Done:
        reports.report_recovery(
            actor=self.request.user, outage=self.outage, version=self.version, now=self.request.now, **form.cleaned_data
        )
        return self.done(
            _("%(number)s の復旧を報告しました。")
            if self.outage.end
            else _("%(number)s の復旧の見込みを更新しました。")
        )


class ConfirmEnds(ActionView):
    template_name = "outages/confirm_ends.html"
    title = _("未確認の終了をまとめて確認")
    intro = _("予定のとおりに終わった停止を選んでください。実際の日時を記したファイルを取り込んでも確認できます。")
    submit_label = _("確認済みにする")
    form_class = ConfirmEndsForm
    roles = (Role.OPERATOR, Role.CLERK)

    def load(self, **url_kwargs: Any) -> None:
        user = self.request.user
        self.contract = get_visible(Contract, user, pk=url_kwargs["contract_pk"])
        self.back_url = reverse("outages:contract", args=[self.contract.pk])
        self.waiting = Outage.objects.visible_to(user).filter(
            assumed_ends(self.request.now), unit__contract=self.contract
        )
        first = self.waiting.select_related("unit").order_by("start", "pk")[:CONFIRMED_AT_ONCE]
        self.offered = {f"{outage.pk}.{outage.version}": outage for outage in first}

    def form_kwargs(self) -> dict[str, Any]:
        return {"offered": self.offered}

    def context(self, form: Any) -> dict[str, Any]:
        return {"outages": self.offered.items(), "more": self.waiting.count() - len(self.offered)}

    def summary(self, form: Any) -> list[tuple[Any, Any]]:
        chosen = (self.offered[value] for value in form.cleaned_data["outages"])
        return [(str(outage), format_span(outage.start, outage.end)) for outage in chosen]

    def perform(self, form: Any) -> Done:
        chosen = (self.offered[value] for value in form.cleaned_data["outages"])
        versions = {outage.pk: outage.version for outage in chosen}
        reports.confirm_ends(actor=self.request.user, contract=self.contract, versions=versions, now=self.request.now)
        return Done(self.back_url, _("%(count)s件の停止の終了を確認済みにしました。") % {"count": len(versions)})


class ReportActuals(OutageAction):
    title = _("停止の実績を報告")
    intro = _("精算には実績の日時を用います。報告がなければ、合意した期間のとおり停止したものとします。")
    submit_label = _("報告する")
    form_class = ActualsForm
    roles = (Role.OPERATOR,)
    side = Side.PROVIDER

    def obstacle(self) -> None:
        checks.check_awaits_actuals(self.outage)

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"start": self.outage.start, "end": self.outage.end}}

    def assess(self, form: Any) -> OutageAssessment:
        outage, now = self.outage, self.request.now
        checks.check_actuals(outage, now=now, **form.cleaned_data)
        actual = copy(outage)
        apply_actuals(actual, **form.cleaned_data)
        return assess_actuals(self.contract, outage, actual, now)

    def perform(self, form: Any) -> Done:
        reports.report_actuals(
            actor=self.request.user, outage=self.outage, version=self.version, now=self.request.now, **form.cleaned_data
        )
        return self.done(_("%(number)s の実績を報告しました。"))
