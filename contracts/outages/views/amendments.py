"""A clerk's corrections of what the TSO has accepted, and its word on output during a stop."""

from copy import copy
from typing import Any

from django.utils.translation import gettext_lazy as _

from contracts.common.flows import Done
from contracts.common.visibility import get_visible
from contracts.outages.forms import AllowanceForm, OutputNoteForm, ReliefEndForm
from contracts.outages.models import Relief
from contracts.outages.rules import amendments as rules
from contracts.outages.rules.accepted import agreed_days_end
from contracts.outages.rules.assessment import OutageAssessment, assess_change, assess_reliefs
from contracts.outages.rules.spans import format_span
from contracts.outages.selectors.doubts import ends_when_accepted
from contracts.outages.selectors.outages import accepted_reliefs
from contracts.outages.services import amendments
from contracts.outages.views.base import OutageAction
from contracts.parties.models import Role, Side
from contracts.tabular.cells import means_none


class _Amendment(OutageAction):
    submit_label = _("訂正する")
    roles = (Role.CLERK,)
    side = Side.TSO

    def arguments(self, form: Any) -> dict[str, Any]:
        return {"actor": self.request.user, "version": self.version, "now": self.request.now} | form.cleaned_data


class EndRelief(_Amendment):
    title = _("承認した期間の終了を入力")
    intro = _("承認した時点の停止の終了を入れてあります。金額の変わる発行済みの月は、再算定が必要になります。")
    form_class = ReliefEndForm

    def load(self, **url_kwargs: Any) -> None:
        self.relief = get_visible(Relief, self.request.user, pk=url_kwargs["pk"])
        self.take(self.relief.outage)

    def obstacle(self) -> None:
        rules.check_endless(self.relief)

    def facts(self) -> list[tuple[Any, Any]]:
        relief = self.relief
        return [
            *super().facts()[:2],
            (_("種類"), relief.get_kind_display()),
            (_("対象の期間"), format_span(relief.start, relief.end)),
            (_("回答日時"), relief.decided_at),
        ]

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"end": ends_when_accepted([self.relief])[self.relief.pk]}}

    def assess(self, form: Any) -> OutageAssessment:
        ended = copy(self.relief)
        rules.give_end(ended, form.cleaned_data["end"])
        reliefs = [ended if each == ended else each for each in accepted_reliefs(self.outage)]
        return assess_reliefs(self.contract, self.outage, reliefs, self.request.now)

    def perform(self, form: Any) -> Done:
        amendments.end_relief(relief=self.relief, **self.arguments(form))
        return self.done(_("%(number)s の免除・一部提供の期間を訂正しました。"))


class AmendAllowance(_Amendment):
    title = _("免除・提供可能電力の範囲を訂正")
    intro = _("訂正はすぐに精算に反映され、提供者に通知されます。金額の変わる発行済みの月は、再算定が必要になります。")
    form_class = AllowanceForm

    def obstacle(self) -> None:
        rules.check_amendable(self.outage)

    def facts(self) -> list[tuple[Any, Any]]:
        outage = self.outage
        said = [
            (_("合意した期間"), outage.agreed_start and format_span(outage.agreed_start, outage.agreed_end)),
            (_("いまの免除理由"), outage.exemption),
        ]
        return [*super().facts(), *(fact for fact in said if fact[1])]

    def form_kwargs(self) -> dict[str, Any]:
        outage = self.outage
        initial = {
            "exemption": "" if means_none(outage.exemption) else outage.exemption,
            "exempt_start": outage.exempt_span[0],
            "exempt_end": outage.exempt_span[1] or outage.end,
            "available_until": outage.available_until or agreed_days_end(outage),
        }
        return {"amendable": rules.amendable(outage), "initial": initial}

    def assess(self, form: Any) -> OutageAssessment:
        self.amended = copy(self.outage)
        rules.amend(self.amended, {name: value for name, value in form.cleaned_data.items() if name != "reason"})
        return assess_change(self.contract, self.outage, self.amended, self.request.now)

    def summary(self, form: Any) -> list[tuple[Any, Any]]:
        rows = list(super().summary(form))
        if self.outage.exemption and not self.amended.exemption:
            return [(_("免除理由"), _("なし（免除しない）")), *rows[len(rules.EXEMPTION) :]]
        return rows

    def perform(self, form: Any) -> Done:
        amendments.amend_allowance(outage=self.outage, **self.arguments(form))
        return self.done(_("%(number)s の免除・提供可能電力の範囲を訂正しました。"))


class ExplainOutput(_Amendment):
    title = _("停止中の発電実績を確認")
    intro = _("試運転などで、停止の記録も計量値も正しいときに使います。金額は変わりません。")
    submit_label = _("記録する")
    form_class = OutputNoteForm

    def obstacle(self) -> None:
        rules.check_counts(self.outage)

    def perform(self, form: Any) -> Done:
        amendments.explain_output(outage=self.outage, **self.arguments(form))
        return self.done(_("%(number)s の停止中の発電実績を確認済みにしました。"))
