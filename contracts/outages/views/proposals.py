"""Proposing a change to an outage, and answering a proposal."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from contracts.activity.services.approvals import check_may_answer, check_open
from contracts.common import formats
from contracts.common.flows import Done
from contracts.common.forms import ReasonForm
from contracts.common.visibility import get_visible
from contracts.outages.forms import DatesForm, OutageCorrectionForm, ProposalApprovalForm, WithdrawalForm
from contracts.outages.models import Proposal
from contracts.outages.rules import checks
from contracts.outages.rules.assessment import OutageAssessment, assess, assess_proposal, assess_removal
from contracts.outages.rules.spans import format_span
from contracts.outages.selectors.outages import open_proposal
from contracts.outages.services import proposals
from contracts.outages.views.base import DatesAction, OutageAction, initial_of, stop_facts
from contracts.parties.models import Side

UNTIL_ACCEPTED = _("相手方が承認するまでは、いまの内容が有効です。")


class ProposeDates(DatesAction, OutageAction):
    form_class = DatesForm
    submit_label = _("提案する")

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.waiting = open_proposal(self.outage)
        if self.waiting:
            self.title = _("提案を修正") if self.waiting.side == self.request.user.side else _("別の日程を提案")
        else:
            self.title = _("計画の変更を申請")
        self.intro = UNTIL_ACCEPTED if self.outage.counts else ""

    def obstacle(self) -> None:
        checks.check_is_plan(self.outage)

    def form_kwargs(self) -> dict[str, Any]:
        initial = initial_of(self.waiting or self.outage) | self.asked("start", "end")
        initial["high_load_reason"] = self.waiting.high_load_reason if self.waiting else ""
        return {"contract": self.contract, "side": self.request.user.side, "fixed_unit": True, "initial": initial}

    def assess(self, form: Any) -> OutageAssessment:
        checks.check_dates(self.contract, self.outage, form.stoppage, self.request.now)
        return assess(self.contract, self.outage.unit, form.stoppage, self.request.now, outage=self.outage)

    def review(self, form: Any) -> list[Any]:
        super().review(form)
        data = form.cleaned_data
        if self.request.user.side == Side.TSO:
            checks.check_high_load_consent(self.contract, form.stoppage, data.get("high_load_consent", False))
        else:
            checks.check_high_load_reason(self.contract, form.stoppage, data.get("high_load_reason", ""))
        return []

    def perform(self, form: Any) -> Done:
        data = form.cleaned_data
        proposals.propose_dates(
            actor=self.request.user,
            outage=self.outage,
            stoppage=form.stoppage,
            reason=data["reason"],
            high_load_reason=data.get("high_load_reason", ""),
            high_load_consent=data.get("high_load_consent", False),
            version=self.version,
            now=self.request.now,
        )
        return self.done(_("%(number)s の日程を提案しました。相手方の回答をお待ちください。"))


class ProposeCorrection(DatesAction, OutageAction):
    title = _("記録の訂正を申請")
    intro = UNTIL_ACCEPTED
    form_class = OutageCorrectionForm
    submit_label = _("申請する")

    def form_kwargs(self) -> dict[str, Any]:
        initial = initial_of(self.outage) | {"planned": str(self.outage.planned)}
        return {"contract": self.contract, "side": self.request.user.side, "fixed_unit": True, "initial": initial}

    def assess(self, form: Any) -> OutageAssessment:
        outage, planned, now = self.outage, form.cleaned_data["planned"], self.request.now
        checks.check_correction(self.contract, outage, form.stoppage, planned, now)
        return assess(self.contract, outage.unit, form.stoppage, now, outage=outage, planned=planned, is_plan=False)

    def perform(self, form: Any) -> Done:
        proposals.propose_correction(
            actor=self.request.user,
            outage=self.outage,
            stoppage=form.stoppage,
            planned=form.cleaned_data["planned"],
            reason=form.cleaned_data["reason"],
            version=self.version,
            now=self.request.now,
        )
        return self.done(_("%(number)s の訂正を申請しました。相手方の回答をお待ちください。"))


class ProposeCancellation(OutageAction):
    title = _("停止の取消を申請")
    intro = _("中止になった計画や、誤って登録した停止を取り消します。相手方が承認するまでは、いまの内容が有効です。")
    form_class = ReasonForm
    submit_label = _("申請する")

    def assess(self, form: Any) -> OutageAssessment:
        return assess_removal(self.contract, self.outage, self.request.now)

    def perform(self, form: Any) -> Done:
        proposals.propose_cancellation(
            actor=self.request.user, outage=self.outage, version=self.version, now=self.request.now, **form.cleaned_data
        )
        return self.done(_("%(number)s の取消を申請しました。相手方の回答をお待ちください。"))


class _OnProposal(OutageAction):
    heading: Any = ""

    def load(self, **url_kwargs: Any) -> None:
        self.proposal = get_visible(Proposal, self.request.user, pk=url_kwargs["pk"])
        self.take(self.proposal.outage)
        self.title = self.heading % {"kind": self.proposal.get_kind_display()}

    def obstacle(self) -> None:
        check_open(self.proposal)
        check_may_answer(self.request.user, self.proposal)

    def facts(self) -> list[tuple[Any, Any]]:
        outage, proposal = self.outage, self.proposal
        facts: list[tuple[Any, Any]] = super().facts() if outage.counts else [(outage.kind_label, str(outage))]
        facts.insert(1, (_("作業内容・原因"), outage.reason))
        if not outage.counts and (earlier := outage.proposals.filter(pk__lt=proposal.pk).last()):
            facts.append((_("前の案"), format_span(earlier.start, earlier.end)))
        if proposal.kind != Proposal.Kind.CANCELLATION:
            facts += [fact for fact in stop_facts(proposal, self.contract, _("申請された期間")) if fact not in facts]
        if proposal.planned != outage.planned:
            facts.append((_("訂正後の区分"), _("計画停止") if proposal.planned else _("計画外停止")))
        said = [(_("理由"), proposal.reason), (_("高負荷期に停止する理由"), proposal.high_load_reason)]
        by = f"{proposal.author}（{proposal.author.company}） {formats.moment(proposal.created_at)}"
        return [*facts, *(fact for fact in said if fact[1]), (_("申請者"), by)]

    def arguments(self, form: Any) -> dict[str, Any]:
        request = self.request
        return {
            "actor": request.user,
            "proposal": self.proposal,
            "version": self.version,
            "now": request.now,
        } | form.cleaned_data


class ApproveProposal(_OnProposal):
    template_name = "outages/approve.html"
    heading = _("%(kind)sを承認")
    form_class = ProposalApprovalForm
    submit_label = _("承認する")

    @property
    def needs_consent(self) -> bool:
        by_tso = self.request.user.side == Side.TSO and self.proposal.is_about_plan
        return by_tso and bool(checks.high_load_days(self.contract, self.proposal))

    def form_kwargs(self) -> dict[str, Any]:
        return {"needs_consent": self.needs_consent}

    def review(self, form: Any) -> list[Any]:
        self.obstacle()
        if self.needs_consent:
            checks.check_high_load_consent(self.contract, self.proposal, form.cleaned_data["high_load_consent"])
        return []

    def context(self, form: Any) -> dict[str, Any]:
        return {"assessment": self.proposal.is_open and assess_proposal(self.contract, self.proposal, self.request.now)}

    def perform(self, form: Any) -> Done:
        proposals.approve(**self.arguments(form))
        return self.done(_("%(number)s の申請を承認しました。"))


class RejectProposal(_OnProposal):
    heading = _("%(kind)sを却下")
    form_class = ReasonForm
    submit_label = _("却下する")
    danger = True

    def review(self, form: Any) -> list[Any]:
        self.obstacle()
        if self.request.user.side == Side.PROVIDER and self.proposal.is_about_plan:
            return [
                _(
                    "乙からの日程変更の希望には、特別な事情がない限り応じることとされています。却下すると、自社の案に戻ります。"
                )
            ]
        return []

    def perform(self, form: Any) -> Done:
        proposals.reject(**self.arguments(form))
        return self.done(_("%(number)s の申請を却下しました。"))


class WithdrawProposal(_OnProposal):
    heading = _("%(kind)sを取り下げる")
    form_class = WithdrawalForm
    submit_label = _("取り下げる")
    danger = True

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.giving_up = self.request.user.side == Side.PROVIDER and not self.outage.counts
        if self.giving_up:
            self.title = _("停止計画を取り下げる")

    def obstacle(self) -> None:
        check_open(self.proposal)
        if not self.giving_up:
            check_may_answer(self.request.user, self.proposal, own=True)

    def perform(self, form: Any) -> Done:
        proposals.withdraw(**self.arguments(form))
        return self.done(_("%(number)s の申請を取り下げました。"))
