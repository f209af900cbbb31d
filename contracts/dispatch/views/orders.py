"""The forms by which activations are issued, answered, stopped and corrected."""

from collections.abc import Iterable, Iterator
from copy import copy
from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.flows import ActionView, Done
from contracts.common.forms import ReasonForm
from contracts.common.visibility import get_visible
from contracts.dispatch.forms.records import ActivationReliefForm, IssueForm, PastForm, StopForm
from contracts.dispatch.models import Activation
from contracts.dispatch.rules.activations import (
    assessment_of,
    check_decline,
    check_issue,
    check_past,
    earliest_start,
    overlapping,
    stop_times,
)
from contracts.dispatch.rules.limits import days_used, response_time, supply_of
from contracts.dispatch.selectors import cleared_between, contract_with, issued_warnings
from contracts.dispatch.services import activations
from contracts.dispatch.views.activations import span_facts, still_owed, usage_context
from contracts.dispatch.views.base import url_of
from contracts.parties.models import Role
from contracts.registry.services.rehearsals import yen_moved
from contracts.terms.clock import day_of
from contracts.terms.text import cite


class EnterActivation(ActionView):
    """A form that gives an activation its span. Its confirmation shows the count before and after."""

    template_name = "dispatch/order.html"
    roles = (Role.CLERK,)

    def load(self, **url_kwargs: Any) -> None:
        self.contract = contract_with("supply", self.request.user, url_kwargs["contract_pk"])
        self.back_url = url_of("activations", self.contract)

    def form_kwargs(self) -> dict[str, Any]:
        return {"contract": self.contract}

    def context(self, form: Any) -> dict[str, Any]:
        return usage_context(self.contract, self.request.now)

    def candidate(self, form: Any) -> Activation:
        return Activation(contract=self.contract, **form.values)

    def summary(self, form: Any) -> Iterator[tuple[Any, Any]]:
        row, supply = self.candidate(form), supply_of(self.contract)
        found = assessment_of(row)
        yield from span_facts(row)
        counts = {"before": found.before.count, "after": found.after.count, "limit": supply.count_limit}
        yield _("発動回数"), gettext("%(before)s回 → %(after)s回（%(limit)s回まで）") % counts
        days = {"before": days_used(found.before), "after": days_used(found.after), "limit": supply.day_limit}
        yield _("発動日数"), gettext("%(before)s日分 → %(after)s日分（%(limit)s日分まで）") % days


class Issue(EnterActivation):
    form_class = IssueForm
    title = _("指令を発令する")
    submit_label = _("発令する")

    def form_kwargs(self) -> dict[str, Any]:
        now = self.request.now
        earliest = earliest_start(self.contract, Activation.Kind.DISPATCH, now)
        return super().form_kwargs() | {"earliest": earliest, "initial": {"day": max(day_of(now), self.contract.start)}}

    def review(self, form: Any) -> Iterator[Any]:
        row = self.candidate(form)
        check_issue(self.contract, row, self.request.now)
        if grounds := assessment_of(row).grounds:
            yield from grounds
            yield _("運用要件を超えるため、別途協議が必要です。甲は、この指令の全体を辞退できます。")
        if row.kind == Activation.Kind.DISPATCH and response_time(self.contract, day_of(row.start)) is None:
            yield _("別紙1に指令応動時間がないため、開始までの時間が足りるかを確認していません。")

    def perform(self, form: Any) -> Done:
        row = activations.issue(actor=self.request.user, contract=self.contract, now=self.request.now, **form.values)
        message = gettext("%(kind)sを発令し、甲に通知しました。指令番号は %(label)s です。")
        return Done(row.get_absolute_url(), message % {"kind": row.get_kind_display(), "label": row.label})


class RecordPast(EnterActivation):
    form_class = PastForm
    title = _("指令を事後登録する")
    intro: Any = _("電話などで行った指令を記録します。甲が辞退した要請は、発動に当たらないため登録しません。")

    def review(self, form: Any) -> Iterator[Any]:
        row = self.candidate(form)
        check_past(self.contract, row, self.request.now)
        yield from form.cautions()
        yield from assessment_of(row).grounds
        if other := overlapping(row):
            yield gettext("%(other)s と重なっています。重なる時間は1つの発動として数えます。") % {"other": other}
        yield from issued_warnings(self.contract, self.contract.start)

    def perform(self, form: Any) -> Done:
        row = activations.record_past(
            actor=self.request.user, contract=self.contract, now=self.request.now, **form.values
        )
        return Done(row.get_absolute_url(), gettext("登録しました。指令番号は %(label)s です。") % {"label": row.label})


class ActivationAction(ActionView):
    """A form that acts on one activation."""

    roles = (Role.CLERK,)
    service: Any
    done: Any = ""

    def load(self, **url_kwargs: Any) -> None:
        self.row = self.versioned = get_visible(Activation, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.row.contract, self.row.get_absolute_url()

    def facts(self) -> Iterable[tuple[Any, Any]]:
        return [(_("指令番号"), self.row.label), *span_facts(self.row)]

    def review(self, form: Any) -> Iterable[Any]:
        return issued_warnings(self.contract, self.contract.start)

    def perform(self, form: Any) -> Done:
        values = getattr(form, "values", form.cleaned_data)
        type(self).service(
            actor=self.request.user, activation=self.row, version=self.version, now=self.request.now, **values
        )
        return Done(self.back_url, self.done % {"label": self.row.label})


class CorrectActivation(RecordPast):
    title = _("指令の記録を訂正する")
    intro = ""
    submit_label = _("訂正する")

    def load(self, **url_kwargs: Any) -> None:
        self.row = self.versioned = get_visible(Activation, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.row.contract, self.row.get_absolute_url()

    def form_kwargs(self) -> dict[str, Any]:
        return super().form_kwargs() | {"initial": PastForm.initial_of(self.row)}

    def candidate(self, form: Any) -> Activation:
        return Activation(pk=self.row.pk, serial=self.row.serial, contract=self.contract, **form.values)

    def perform(self, form: Any) -> Done:
        activations.correct(
            actor=self.request.user, activation=self.row, version=self.version, now=self.request.now, **form.values
        )
        return Done(self.back_url, gettext("%(label)s を訂正しました。") % {"label": self.row.label})


class Stop(ActivationAction):
    form_class = StopForm
    service = activations.order_stop
    title = _("終了を指令する")
    submit_label = _("終了を指令する")
    done = _("%(label)s の終了を指令し、甲に通知しました。")

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.intro = gettext(
            "終了後のコマは、未達時割戻の対象になりません。ただし、市場で約定済みの電力量は供出が必要です（%(clause)s）。"
        ) % {"clause": cite(supply_of(self.contract).clauses.stop_order)}

    def form_kwargs(self) -> dict[str, Any]:
        now = self.request.now
        return {"row": self.row, "times": stop_times(self.row, now), "now": now}

    def summary(self, form: Any) -> Iterable[tuple[Any, Any]]:
        return [(_("終了する時刻"), form.cleaned_data["stopped_from"])]

    def review(self, form: Any) -> Iterable[Any]:
        stopped = copy(self.row)
        stopped.stopped_from = form.cleaned_data["stopped_from"]
        return filter(None, [still_owed(stopped)])


class Relieve(ActivationAction):
    form_class = ActivationReliefForm
    service = activations.relieve
    title = _("免除を登録する")
    intro = _("免除しても発動回数には数え、供出された電力量には従量料金を支払います。")
    done = _("%(label)s の免除を登録しました。")

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": PastForm.initial_of(self.row)}

    def review(self, form: Any) -> Iterable[Any]:
        return [*form.cautions(), *super().review(form)]


class Void(ActivationAction):
    form_class = ReasonForm
    service = activations.void
    title = _("指令の登録を取り消す")
    intro = _("誤って登録した指令を、なかったものとします。発令した指令を取りやめるときは、終了指令を使ってください。")
    submit_label = _("登録を取り消す")
    danger = True
    done = _("%(label)s の登録を取り消しました。")

    def review(self, form: Any) -> Iterator[Any]:
        if self.row.kind == Activation.Kind.MARKET and cleared_between(self.row, self.row.start):
            warning = gettext(
                "この時間には約定があります。取り消すと、任意の活用（%(clause)s）による約定として算定します。"
            )
            yield warning % {"clause": cite(supply_of(self.contract).clauses.voluntary_use)}
        yield from super().review(form)


class Acknowledge(ActivationAction):
    roles = (Role.OPERATOR,)
    service = activations.acknowledge
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        if self.row.stop_ordered_at:
            self.title, self.submit_label = _("終了指令を確認する"), _("確認しました")
            self.intro, self.done = still_owed(self.row), _("%(label)s の終了指令を確認し、乙に通知しました。")
        else:
            self.title, self.submit_label = _("指令を受諾する"), _("受諾する")
            self.intro = _("受諾すると、辞退できなくなります。") if self.row.grounds else ""
            self.done = _("%(label)s を受諾し、乙に通知しました。")


class ConfirmDecision(ActivationAction):
    roles = (Role.OPERATOR,)
    service = activations.confirm_decision
    title, submit_label = _("決定日時を確認する"), _("確認しました")
    intro = _(
        "確認すると、この指令のコマには決定の時点の単価を適用します。日時が違うときは、確認せずにコメントで乙に伝えてください。"
    )
    done = _("%(label)s の決定日時を確認し、乙に通知しました。")

    def review(self, form: Any) -> Iterator[Any]:
        contract = self.contract
        yield from yen_moved(contract, lambda: self.perform(form), contract.start, contract.last_day)
        yield from super().review(form)


class Decline(ActivationAction):
    roles = (Role.OPERATOR,)
    form_class = ReasonForm
    service = activations.decline
    title = _("指令を辞退する")
    intro = _("辞退した指令は、発動回数にも未達時割戻にも数えません。")
    submit_label = _("辞退する")
    done = _("%(label)s を辞退し、乙に通知しました。")

    def review(self, form: Any) -> Iterable[Any]:
        check_decline(self.row, self.request.now)
        return ()
