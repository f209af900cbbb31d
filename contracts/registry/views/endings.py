"""Demands, termination, renewal and closing: what a party does by itself."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _

from contracts.common import formats
from contracts.common.flows import ActionView, Done
from contracts.common.forms import ReasonForm
from contracts.common.http import Request
from contracts.common.visibility import get_visible
from contracts.registry.forms.contracts import DemandForm, StopRenewalForm, TerminateForm
from contracts.registry.models import SIGNED, SPEAKERS, Demand
from contracts.registry.rules.periods import renewed_from
from contracts.registry.rules.termination import dependants, grounds_for, power_i_end_days
from contracts.registry.services import endings
from contracts.registry.views.base import ClerkAction, ContractAction, lapse_cautions, span_of
from contracts.terms.clock import day_of
from contracts.terms.deadlines import renewal_objection_by
from contracts.terms.text import cite


class ServeDemand(ContractAction):
    title = _("履行を催告する")
    intro = _("契約に違反している相手方に、履行を求めます。期限を過ぎても履行されなければ、契約を解除できます。")
    submit_label = _("催告する")
    form_class = DemandForm
    checks_version, danger = False, True

    def facts(self) -> list[tuple[Any, Any]]:
        return [
            (_("相手方"), self.contract.counterparty(self.request.user.side).name),
            (_("催告から解除までの日数"), self.contract.form.life.cure_days),
        ]

    def summary(self, form: Any) -> list[tuple[Any, Any]]:
        return _demand_facts(self.demand)

    def perform(self, form: Any) -> Done:
        demand = self.demand = endings.serve_demand(**self.call, **form.cleaned_data)
        message = _("催告しました。履行の期限は %(day)s です。") % {"day": formats.day(demand.cure_by)}
        return Done(demand.get_absolute_url(), message)


def _demand_facts(demand: Demand) -> list[tuple[Any, Any]]:
    return [
        (_("催告した側"), demand.get_side_display()),
        (_("催告日"), demand.served_on),
        *([(_("書面の名称と届け方"), demand.paper)] if demand.paper else []),
        (_("履行の期限"), demand.cure_by),
        (_("違反の内容と、求める履行"), demand.breach),
    ]


def demand_page(request: Request, pk: int) -> HttpResponse:
    demand = get_visible(Demand, request.user, pk=pk)
    is_open = demand.status == Demand.Status.OPEN and demand.contract.status in SIGNED
    context = {
        "contract": demand.contract,
        "demand": demand,
        "facts": _demand_facts(demand),
        "is_open": is_open,
        "is_sender": request.user.can(*SPEAKERS, side=demand.side),
        "ripe": demand.cure_by < day_of(request.now),
    }
    return render(request, "registry/demand.html", context)


class ResolveDemand(ActionView):
    title = _("催告を解消する")
    intro = _("履行されたことを認めるか、催告を取り下げます。この催告に基づく解除はできなくなります。")
    submit_label = _("解消する")
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        self.demand = get_visible(Demand, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.demand.contract, self.demand.get_absolute_url()
        self.request.user.require(*SPEAKERS, side=self.demand.side)

    def facts(self) -> list[tuple[Any, Any]]:
        return _demand_facts(self.demand)

    def perform(self, form: Any) -> Done:
        endings.resolve_demand(actor=self.request.user, demand=self.demand, now=self.request.now)
        return Done(self.back_url, _("催告を解消しました。"))


class Terminate(ContractAction):
    title = _("契約を解除する")
    intro = _(
        "相手方の同意なしに契約を終えます。契約違反によるときは、催告の期限が過ぎると事由に選べるようになります。"
    )
    submit_label = _("解除する")
    form_class = TerminateForm
    danger = shows_doubts = True

    def facts(self) -> list[tuple[Any, Any]]:
        facts = [(_("提供期間"), span_of(self.contract)), (_("根拠条項"), cite(self.contract.form.life.clause))]
        return facts + [(_("電源Ⅰ契約の終了日"), day) for day in power_i_end_days(self.contract)]

    def form_kwargs(self) -> dict[str, Any]:
        grounds = grounds_for(self.contract, self.request.user.side, day_of(self.request.now))
        return {"contract": self.contract, "grounds": grounds}

    def review(self, form: Any) -> list[Any]:
        lapses = list(lapse_cautions(self.contract, form.cleaned_data["effective_on"]))
        return [_("解除は取り消せません。相手方には直ちに通知されます。"), *lapses, *super().review(form)]

    def perform(self, form: Any) -> Done:
        endings.terminate(**self.call, **form.cleaned_data)
        return self.done(
            _("%(day)s 付の解除を登録しました。") % {"day": formats.day(form.cleaned_data["effective_on"])}
        )


class StopRenewal(ContractAction):
    title = _("更新しない旨を申し出る")
    intro = _("契約は自動では更新されず、提供終了日で終わります。申出の期限までは取り下げられます。")
    submit_label = _("申し出る")
    form_class: Any = StopRenewalForm
    renew = False

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.confirm = bool(self.request.POST.get("served_on"))  # only one of an earlier day can undo a renewal

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"side": self.request.user.side}}

    def facts(self) -> list[tuple[Any, Any]]:
        deadline = renewal_objection_by(self.contract.form, self.contract.end)
        facts = [(_("提供終了日"), self.contract.end), (_("申出の期限"), deadline)]
        if end := renewed_from(self.contract):
            facts += [
                (_("更新前の提供終了日"), end),
                (_("更新前の申出の期限"), renewal_objection_by(self.contract.form, end)),
            ]
        return facts

    def cautions(self, form: Any) -> Iterator[Any]:
        if (end := self.changed.end) != self.contract.end:
            yield _("期限内の申出のため、自動更新を取り消します。提供は %(day)s までになります。") % {
                "day": formats.day(end)
            }
            for linked in dependants(self.contract):
                if linked.last_day > end:
                    yield _("電源Ⅰ契約 %(number)s の電力量を精算する契約がなくなります。") % {"number": linked.number}

    def perform(self, form: Any) -> Done:
        self.changed = endings.set_renewal(**self.call, renew=self.renew, **form.cleaned_data)
        return self.done(_("相手方に通知しました。"))


class ResumeRenewal(StopRenewal):
    title = _("更新しない旨の申出を取り下げる")
    intro = _("期限までに他の申出がなければ、契約は1年更新されます。")
    submit_label = _("取り下げる")
    form_class = forms.Form
    renew = True


class Close(ClerkAction):
    title = _("契約を完了にする")
    intro = _(
        "すべての精算と支払が済んだ契約を、完了にします。記録と帳票は引き続き見られますが、変更はできなくなります。"
    )
    submit_label = _("完了にする")
    confirm = checks_version = False
    shows_doubts = True

    def perform(self, form: Any) -> Done:
        endings.close(**self.call)
        return self.done(_("契約を完了にしました。"))


class Reopen(ClerkAction):
    title = _("完了を取り消す")
    intro = _("完了の後に誤りが見つかったとき、訂正と差額の支払ができるようにします。")
    submit_label = _("完了を取り消す")
    form_class = ReasonForm
    checks_version = False

    def perform(self, form: Any) -> Done:
        endings.reopen(**self.call, **form.cleaned_data)
        return self.done(_("完了を取り消しました。"))
