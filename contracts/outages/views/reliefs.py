"""Asking for an exemption or partial availability, and answering."""

from copy import copy
from datetime import datetime
from typing import Any

from django.http import HttpResponse
from django.utils.translation import gettext_lazy as _

from contracts.activity.services.approvals import check_may_answer, check_open
from contracts.common import formats
from contracts.common.flows import Done
from contracts.common.forms import ReasonForm
from contracts.common.http import Request
from contracts.common.visibility import get_visible
from contracts.outages.forms import AcceptanceForm, OutageReliefForm
from contracts.outages.models import Relief
from contracts.outages.rules.accepted import end_to_accept
from contracts.outages.rules.assessment import OutageAssessment, assess_relief, assess_reliefs
from contracts.outages.rules.reliefs import checked_relief, narrow
from contracts.outages.rules.spans import format_span, plain_kw
from contracts.outages.rules.warnings import Finding
from contracts.outages.selectors.outages import accepted_reliefs
from contracts.outages.services import reliefs
from contracts.outages.views.base import OutageAction, datetime_input
from contracts.parties.models import Role, Side


class _Granting(OutageAction):
    """A page on which a clerk may accept a span. What is stored is what its confirmation showed."""

    def usual_end(self) -> datetime | None:
        """What an empty end stands for, where the TSO accepts."""
        raise NotImplementedError

    @property
    def version(self) -> int | None:
        """A program that opened no page sends no version."""
        return None if self.request.method == "POST" and "_version" not in self.request.POST else super().version

    def post(self, request: Request, **kwargs: Any) -> HttpResponse:
        # Written into the form, so that the confirmation both shows it and sends it back.
        if not request.POST.get("end") and request.POST.get("_step") != "confirm" and (end := self.usual_end()):
            data = request.POST.copy()
            data["end"] = datetime_input(end)
            request.POST = data  # type: ignore[assignment]
        return super().post(request, **kwargs)


class RequestRelief(_Granting):
    form_class = OutageReliefForm

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.asking = self.request.user.side == Side.PROVIDER
        if self.asking:
            self.versioned = None
            self.title, self.submit_label = _("免除・一部提供を申請"), _("申請する")
            self.intro = _("乙が認めた期間について、割戻料金の対象から除くか、停止の割合を小さくします。")
        else:
            self.title, self.submit_label = _("乙の責による停止として記録"), _("記録する")
            self.intro = _("乙の責による停止は常に免除されるため、記録した時点で精算に反映されます。")

    def form_kwargs(self) -> dict[str, Any]:
        asked = {name: value for name in ("start", "end") if (value := self.request.GET.get(name))}
        initial = {"start": self.outage.start, "end": self.usual_end(), **self._as_before(), **asked}
        return {"outage": self.outage, "side": self.request.user.side, "initial": initial}

    def usual_end(self) -> datetime | None:
        whole = Relief(outage=self.outage, kind=Relief.Kind.TSO_FAULT, start=self.outage.start)
        return None if self.asking else end_to_accept(whole, self.request.now)

    def _as_before(self) -> dict[str, Any]:
        """To ask for the rest of an outage, the form starts from what was last accepted for it."""
        if "rest" not in self.request.GET or not self.asking:
            return {}
        outage = self.outage
        if not (accepted := accepted_reliefs(outage)):
            plan = {"kind": Relief.Kind.PARTIAL, "kw": plain_kw(outage.available_kw)}
            return plan if outage.available_until else {}
        last = max(accepted, key=lambda relief: relief.end or relief.start)
        same = {name: getattr(last, name) for name in ("kind", "reason", *OutageReliefForm.SUBSTITUTE)}
        # A declaration of available kW stands from when it was made; a substitute is offered anew.
        declared = last.offered_at if last.kind == Relief.Kind.PARTIAL else None
        return same | {"kw": plain_kw(last.kw) or None, "offered_at": declared}

    def assess(self, form: Any) -> OutageAssessment:
        request = self.request
        self.relief = checked_relief(request.user, self.contract, self.outage, form.claim, request.now)
        return assess_relief(self.contract, self.relief, request.now)

    def summary(self, form: Any) -> list[tuple[Any, Any]]:
        return [*relief_facts(self.relief), (_("理由"), form.cleaned_data["reason"])]

    def perform(self, form: Any) -> Done:
        request, reason = self.request, form.cleaned_data["reason"]
        reliefs.request_relief(
            actor=request.user,
            outage=self.outage,
            claim=form.claim,
            reason=reason,
            version=self.version,
            now=request.now,
        )
        if self.asking:
            return self.done(_("%(number)s の免除・一部提供を申請しました。乙の回答をお待ちください。"))
        return self.done(_("%(number)s を乙の責による停止として記録しました。"))


def relief_facts(relief: Relief) -> list[tuple[Any, Any]]:
    facts = [
        (_("種類"), relief.get_kind_display()),
        (_("対象の期間"), format_span(relief.start, relief.end or relief.outage.end)),
        (_("提供する電力"), relief.kind in Relief.PARTIALS and f"{formats.number(relief.kw)} kW"),
        (_("代替設備"), relief.substitute_name),
        (_("代替設備の契約"), relief.substitute_contract),
        (_("電源Ⅰ・電源Ⅰ´として契約済みの容量は使わない"), relief.spare_capacity),
        (_("乙に申し出た日時"), relief.offered_at < relief.created_at and relief.offered_at),
        (_("理由"), relief.reason),
    ]
    return [fact for fact in facts if fact[1]]


class _OnRelief(OutageAction):
    def load(self, **url_kwargs: Any) -> None:
        self.relief = get_visible(Relief, self.request.user, pk=url_kwargs["pk"])
        self.take(self.relief.outage)
        self.versioned = None  # a request never changes, and is decided once

    def obstacle(self) -> None:
        check_open(self.relief)
        check_may_answer(self.request.user, self.relief)

    def facts(self) -> list[tuple[Any, Any]]:
        return [*super().facts()[:2], *relief_facts(self.relief), (_("申請日時"), self.relief.created_at)]

    def arguments(self, form: Any) -> dict[str, Any]:
        return {"actor": self.request.user, "relief": self.relief, "now": self.request.now} | form.cleaned_data


class AcceptRelief(_Granting, _OnRelief):
    template_name = "outages/accept.html"
    title = _("免除・一部提供を承認")
    intro = _("申請の一部だけを認めるときは、期間や電力を狭めてください。")
    form_class = AcceptanceForm
    submit_label = _("承認する")
    roles = (Role.CLERK,)

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.versioned = self.outage  # the span and the cost that are shown depend on it

    def usual_end(self) -> datetime | None:
        return end_to_accept(self.relief, self.request.now)

    def form_kwargs(self) -> dict[str, Any]:
        relief = self.relief
        initial = {"start": max(relief.start, self.outage.start), "end": self.usual_end(), "kw": plain_kw(relief.kw)}
        return {"relief": relief, "initial": initial}

    def assess(self, form: Any) -> OutageAssessment:
        self.obstacle()
        data, narrowed = form.cleaned_data, copy(self.relief)
        narrow(self.contract, narrowed, data["start"], data["end"], data.get("kw"), self.request.now)
        # The confirmation names the span that will be stored, which is never more than the outage's.
        data.update(start=narrowed.start, end=narrowed.end)
        return self._noted(assess_relief(self.contract, narrowed, self.request.now))

    def _noted(self, found: OutageAssessment) -> OutageAssessment:
        if self.relief.offered_at < self.relief.created_at:
            text = _("提供者は、この申請より前の %(when)s に申し出たとしています。受けた記録と照らし合わせてください。")
            found.notes.append(Finding("offered_earlier", text % {"when": formats.moment(self.relief.offered_at)}))
        return found

    def context(self, form: Any) -> dict[str, Any]:
        if not hasattr(self, "assessment"):
            usual = copy(self.relief)
            usual.end = self.usual_end()
            self.assessment = self._noted(assess_relief(self.contract, usual, self.request.now))
        return super().context(form)

    def perform(self, form: Any) -> Done:
        reliefs.accept_relief(version=self.version, **self.arguments(form))
        return self.done(_("%(number)s の免除・一部提供を承認しました。"))


class RejectRelief(_OnRelief):
    title = _("免除・一部提供を却下")
    form_class = ReasonForm
    submit_label = _("却下する")
    roles = (Role.CLERK,)
    danger = True

    def perform(self, form: Any) -> Done:
        reliefs.reject_relief(**self.arguments(form))
        return self.done(_("%(number)s の免除・一部提供を却下しました。"))


class RevokeRelief(_OnRelief):
    title = _("免除・一部提供を取り消す")
    form_class = ReasonForm
    submit_label = _("取り消す")
    danger = True

    def obstacle(self) -> None:
        if self.relief.status != Relief.Status.ACCEPTED:
            check_open(self.relief)
            check_may_answer(self.request.user, self.relief, own=True)

    def assess(self, form: Any) -> OutageAssessment:
        rest = [relief for relief in accepted_reliefs(self.outage) if relief != self.relief]
        return assess_reliefs(self.contract, self.outage, rest, self.request.now)

    def perform(self, form: Any) -> Done:
        reliefs.revoke_relief(**self.arguments(form))
        return self.done(_("%(number)s の免除・一部提供を取り消しました。"))
