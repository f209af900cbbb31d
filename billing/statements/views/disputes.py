"""Consent, objections and consultations."""

from collections.abc import Iterator
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.statements.forms import ConsentForm, ObjectionAnswerForm, ObjectionForm, ReplyForm, WithdrawalReviewForm
from billing.statements.models import ALL_ROLES, PROVIDER_ROLES, TSO_ROLES, Consultation, Document, Objection
from billing.statements.rules import figures
from billing.statements.selectors.consent import ConsentState, consent_state_of, is_open, with_consent_state
from billing.statements.selectors.doubts import doubts_about_consent, doubts_about_reply, doubts_about_withdrawal
from billing.statements.selectors.overridden import overridden
from billing.statements.selectors.periods import documents_in_force
from billing.statements.services import consultations, responses
from billing.statements.views.periods import PeriodAction
from contracts.common import formats
from contracts.common.doubts import Doubt
from contracts.common.flows import ActionView, Done
from contracts.common.http import Request
from contracts.common.visibility import get_visible
from contracts.parties.models import Side
from contracts.terms.clock import day_of
from contracts.terms.readings import READINGS


class Agree(PeriodAction):
    title = _("帳票に同意")
    submit_label = _("同意する")
    form_class = ConsentForm
    roles = PROVIDER_ROLES
    side = Side.PROVIDER

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.today = day_of(self.request.now)
        self.open = [
            each
            for each in with_consent_state(documents_in_force(self.contract, self.month))
            if is_open(each, self.today)
        ]
        if not self.open:
            self.intro = _("この期間に、同意を待っている帳票はありません。")

    def form_kwargs(self) -> dict[str, Any]:
        undisputed = [each.pk for each in self.open if consent_state_of(each, self.today) != ConsentState.OBJECTED]
        return {"documents": self.open, "initial": {"documents": self.request.GET.getlist("document") or undisputed}}

    def _chosen(self, form: Any) -> list[Document]:
        return [each for each in self.open if str(each.pk) in form.cleaned_data["documents"]]

    def review(self, form: Any) -> Iterator[Any]:
        yield _("同意した帳票には、異議を申し出られなくなります。")

    def doubts(self, form: Any) -> list[Doubt]:
        return doubts_about_consent(self.request.user, self._chosen(form), self.request.now)

    def perform(self, form: Any) -> Done:
        chosen = self._chosen(form)
        responses.agree(actor=self.request.user, documents=chosen, now=self.request.now)
        done = gettext("%(numbers)s に同意しました。") % {"numbers": formats.joined(each.number for each in chosen)}
        if Objection.objects.filter(document__in=chosen, status__in=Objection.UNRESOLVED).exists():
            done += gettext("他の担当者の異議は、未解決のままです。")
        return Done(self.back_url, done)


class RaiseObjection(ActionView):
    title = _("異議を申し出る")
    intro = _("異議が解決するまで、この帳票はみなし同意になりません。")
    submit_label = _("異議を申し出る")
    form_class = ObjectionForm
    roles = PROVIDER_ROLES
    side = Side.PROVIDER
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        self.document = get_visible(Document, self.request.user, pk=url_kwargs["pk"], kind__in=Document.MONEY_KINDS)
        self.contract, self.back_url = self.document.contract, self.document.get_absolute_url()

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("帳票"), str(self.document)
        if self.document.consent_by:
            yield _("異議の申出期限"), self.document.consent_by

    def form_kwargs(self) -> dict[str, Any]:
        return {"lines": responses.lines_of(self.document), "initial": {"line_key": self.request.GET.get("line")}}

    def perform(self, form: Any) -> Done:
        objection = responses.object_to(
            actor=self.request.user, document=self.document, now=self.request.now, **form.cleaned_data
        )
        done = gettext("異議を受け付けました（%(time)s）。") % {
            "time": formats.moment(objection.raised_at, seconds=True)
        }
        return Done(objection.get_absolute_url(), done)


def objection_page(request: Request, pk: int) -> HttpResponse:
    objection = get_visible(Objection, request.user, pk=pk)
    document, unresolved = objection.document, objection.status in Objection.UNRESOLVED
    context = {
        "objection": objection,
        "document": document,
        "contract": document.contract,
        "period": document.period,
        "replacement": Document.objects.filter(replaces=document).first(),
        "is_overridden": bool(overridden(Objection.objects.filter(pk=pk))),
        "readings": [READINGS["objection-answered"].text] * unresolved,
        "can_review": request.user.can(*ALL_ROLES),
        "can_answer": unresolved and request.user.can(*TSO_ROLES, side=Side.TSO),
        "can_withdraw": unresolved and request.user.can(*PROVIDER_ROLES, side=Side.PROVIDER),
    }
    return render(request, "statements/objection.html", context)


class ObjectionAction(ActionView):
    def load(self, **url_kwargs: Any) -> None:
        self.objection = self.versioned = get_visible(Objection, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.objection.document.contract, self.objection.get_absolute_url()

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("帳票"), str(self.objection.document)
        yield _("対象の項目"), gettext(self.objection.line_description)
        yield _("申し出た人"), self.objection.raised_by.name
        yield _("異議の理由"), self.objection.reason


class AnswerObjection(ObjectionAction):
    title = _("異議に回答")
    submit_label = _("回答する")
    form_class = ObjectionAnswerForm
    roles = TSO_ROLES
    side = Side.TSO

    def perform(self, form: Any) -> Done:
        responses.answer(
            actor=self.request.user,
            objection=self.objection,
            accept=form.cleaned_data["accept"] == "yes",
            text=form.cleaned_data["text"],
            version=self.version,
            now=self.request.now,
        )
        return Done(self.back_url, _("回答しました。"))


class WithdrawObjection(ObjectionAction):
    title = _("異議を取り下げる")
    submit_label = _("取り下げる")
    roles = PROVIDER_ROLES
    side = Side.PROVIDER

    def review(self, form: Any) -> Iterator[Any]:
        if self.objection.raised_by != self.request.user:
            yield gettext("%(author)s さんが申し出た異議です。取り下げたことは本人に通知されます。") % {
                "author": self.objection.raised_by.name
            }

    def doubts(self, form: Any) -> list[Doubt]:
        return doubts_about_withdrawal(self.objection, self.request.now)

    def perform(self, form: Any) -> Done:
        responses.withdraw(
            actor=self.request.user, objection=self.objection, version=self.version, now=self.request.now
        )
        return Done(self.back_url, _("異議を取り下げました。"))


class ReviewWithdrawal(ObjectionAction):
    title = _("異議の終了を確かめる")
    intro = _("復活させた異議は回答待ちに戻り、解決するまで、帳票は「異議あり」になります。")
    form_class = WithdrawalReviewForm
    roles = ALL_ROLES

    def form_kwargs(self) -> dict[str, Any]:
        return {"may_confirm": self.request.user.side == Side.PROVIDER}

    def perform(self, form: Any) -> Done:
        restore = form.cleaned_data["restore"] == "yes"
        responses.review_withdrawal(
            actor=self.request.user,
            objection=self.objection,
            restore=restore,
            version=self.version,
            now=self.request.now,
        )
        return Done(self.back_url, _("異議を復活させました。") if restore else _("終了のままにしました。"))


def _difference(consultation: Consultation) -> figures.ResultDifference:
    return figures.difference(consultation.issue.run.load_result(), consultation.run.load_result())


def consultation_page(request: Request, pk: int) -> HttpResponse:
    consultation = get_visible(Consultation, request.user, pk=pk)
    is_open_to_reply = consultation.status == Consultation.Status.OPEN
    context = {
        "consultation": consultation,
        "contract": consultation.contract,
        "period": consultation.period,
        "difference": _difference(consultation),
        "can_reply": is_open_to_reply and request.user.can(*PROVIDER_ROLES, side=Side.PROVIDER),
    }
    return render(request, "statements/consultation.html", context)


class Reply(ActionView):
    title = _("再算定の協議に回答")
    submit_label = _("回答する")
    form_class = ReplyForm
    roles = PROVIDER_ROLES
    side = Side.PROVIDER

    def load(self, **url_kwargs: Any) -> None:
        self.consultation = get_visible(Consultation, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.consultation.contract, self.consultation.get_absolute_url()

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("対象期間"), formats.month(self.consultation.period)
        yield _("訂正の理由"), self.consultation.reason
        yield _("差額（税込。プラスは甲の受取増）"), formats.yen(_difference(self.consultation).net_yen)

    def doubts(self, form: Any) -> list[Doubt]:
        return doubts_about_reply(self.consultation, self.request.now) if form.cleaned_data["agree"] == "yes" else []

    def perform(self, form: Any) -> Done:
        agree, text = form.cleaned_data["agree"] == "yes", form.cleaned_data["text"]
        consultations.reply(
            actor=self.request.user, consultation=self.consultation, agree=agree, text=text, now=self.request.now
        )
        return Done(self.back_url, _("回答しました。"))
