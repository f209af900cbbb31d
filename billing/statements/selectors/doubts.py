"""What is in doubt about periods that were issued, and about each answer that the provider can give to one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from django.db.models import Q

from billing.statements.models import Consent, Consultation, Document, Objection, Run, Settlement
from billing.statements.rules import figures
from billing.statements.rules.objections import is_answered_by
from billing.statements.rules.rule_effects import installed_code
from billing.statements.selectors.overridden import overridden
from billing.statements.selectors.periods import span_of
from contracts.common.doubts import Days, Doubt, narrowed_by
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.registry.selectors.bearing import bearing_on as bearing_on
from contracts.registry.selectors.bearing import doubts_bearing_on, periods_touching
from contracts.terms.clock import Month, day_of
from contracts.terms.text import Message, msg, period_name

OBJECTION, CONSULTATION = "open_objection", "open_consultation"
CORRECTION, RECHECK = "period_needs_correction", "period_being_rechecked"


@narrowed_by("days")
def doubts(contracts: Sequence[Contract], now: datetime, days: Days | None = None) -> Iterator[Doubt]:
    by_id = {contract.pk: contract for contract in contracts}
    objections = Objection.objects.filter(document__contract__in=by_id)
    for objection in objections.filter(status__in=Objection.UNRESOLVED).select_related("document").order_by("pk"):
        yield of_objection(by_id[objection.document.contract_id], objection)
    for objection in overridden(objections):
        yield _of_overridden(by_id[objection.document.contract_id], objection)
    consultations = Consultation.objects.filter(contract__in=by_id, status=Consultation.Status.OPEN)
    for each in consultations.select_related("run", "issue__run").defer("run__result", "issue__run__result"):
        message = msg("%(period)s分の再算定の協議に、まだ回答がありません。", period=period_name(each.period))
        difference = abs((each.run.net_yen or 0) - (each.issue.run.net_yen or 0))
        yield about(by_id[each.contract_id], each.period, CONSULTATION, message, each.get_absolute_url(), difference)
    unchecked = Q(recheck_due=True) | ~Q(compared_by=installed_code())
    marked = Settlement.objects.filter(
        Q(needs_correction=True) | unchecked, periods_touching(contracts, days), contract__in=by_id
    )
    for settlement in marked.exclude(issue=None).order_by("period"):
        period, yen = period_name(settlement.period), None
        if settlement.needs_correction:
            code, yen = CORRECTION, abs(settlement.correction_yen or 0) or None
            message = msg("発行済みの%(period)s分は、いま算定すると内容が変わるため、訂正が必要です。", period=period)
        else:
            code, message = RECHECK, msg("発行済みの%(period)s分は、発行後の変更の影響を調べています。", period=period)
        yield about(by_id[settlement.contract_id], settlement.period, code, message, settlement.period_url, yen)


def about(contract: Contract, period: str, code: str, message: Message, url: str, yen: int | None = None) -> Doubt:
    """A doubt that bears on one period."""
    first, last = span_of(contract, Month.parse(period))
    return Doubt(
        code=code, contract_id=contract.pk, message=message, url=url, first_day=first, last_day=last, amount_yen=yen
    )


def of_objection(contract: Contract, objection: Objection) -> Doubt:
    """At stake is the difference that is claimed, or the whole line where no amount is."""
    message = msg(
        "%(period)s分の帳票 %(number)s の「%(line)s」への異議が解決していません（%(status)s）。",
        period=period_name(objection.document.period),
        number=objection.document.number,
        line=Message(objection.line_description),
        status=objection.get_status_display(),
    )
    at_stake = abs(objection.line_yen - (objection.claimed_yen or 0))
    return about(contract, objection.document.period, OBJECTION, message, objection.get_absolute_url(), at_stake)


def _of_overridden(contract: Contract, objection: Objection) -> Doubt:
    message = msg(
        "帳票 %(number)s の「%(line)s」への %(author)s さんの異議は、%(how)s。このままでよいか、確かめてください。",
        number=objection.document.number,
        line=Message(objection.line_description),
        author=objection.raised_by.name,
        how=msg("他の担当者の同意で取り下げられました")
        if objection.status == Objection.Status.WITHDRAWN
        else msg("その金額を直さない再発行で終了しました"),
    )
    doubt = of_objection(contract, objection)
    return replace(doubt, code="objection_overridden", message=message, needs_correction=True)


def with_outcomes(found: Sequence[Doubt], run: Run) -> list[Doubt]:
    """The doubts, in which each objection to the run's period says whether a reissue as the run has it would end it."""
    objections = Objection.objects.filter(
        document__contract=run.contract_id, document__period=run.period, status__in=Objection.UNRESOLVED
    )
    outcomes = {}
    for objection in objections.select_related("document__issue__run") if found else ():
        result, issued = run.load_result(), objection.document.issue
        replaced = issued and objection.document.kind in figures.changed_kinds(issued.run.load_result(), result)
        outcomes[OBJECTION, objection.get_absolute_url()] = (
            msg("この異議は、再発行すると「訂正済み」として終了します。")
            if replaced and is_answered_by(result, objection)
            else msg("この異議は、再発行しても未解決のまま残ります。")
        )
    return [followed_by(each, outcomes.get((each.code, each.url))) for each in found]


def followed_by(doubt: Doubt, outcome: Message | None) -> Doubt:
    """The doubt, with what the step at hand does about it."""
    return (
        replace(doubt, message=msg("%(doubt)s%(outcome)s", doubt=doubt.message, outcome=outcome)) if outcome else doubt
    )


def doubts_about_period(contract: Contract, period: Month | str, now: datetime) -> list[Doubt]:
    """The doubts about the records from which a period is settled. Both parties may read them."""
    return doubts_bearing_on([(contract, Month.parse(str(period)))], now)


def doubts_about_consent(user: User, documents: Sequence[Document], now: datetime) -> list[Doubt]:
    """The doubts about statements of one period. Each objection to them says what the user's consent does to it."""
    if not documents:
        return []
    objections = Objection.objects.filter(document__in=documents, status__in=Objection.UNRESOLVED)
    outcomes = {
        (OBJECTION, each.get_absolute_url()): msg("同意すると、あなたのこの異議は取り下げられます。")
        if each.raised_by == user
        else msg(
            "%(author)s さんのこの異議（理由: %(reason)s）は、同意しても残ります。取り下げるまで、帳票は「異議あり」のままです。",
            author=each.raised_by.name,
            reason=each.reason,
        )
        for each in objections.select_related("raised_by")
    }
    found = doubts_about_period(documents[0].contract, documents[0].period, now)
    found.sort(key=lambda each: (each.code, each.url) not in outcomes)
    return [followed_by(each, outcomes.get((each.code, each.url))) for each in found]


def doubts_about_withdrawal(objection: Objection, now: datetime) -> list[Doubt]:
    """After a colleague's consent or the deadline, to withdraw a statement's last objection is to consent to it."""
    document = objection.document
    others = document.objections.filter(status__in=Objection.UNRESOLVED).exclude(pk=objection.pk).exists()
    outcome = None
    if not others and Consent.objects.filter(document=document).exists():
        outcome = msg("すでに同意が記録されているため、取り下げると、この帳票は同意済みになります。")
    elif not others and document.consent_by and document.consent_by < day_of(now):
        outcome = msg("申出期限を過ぎているため、取り下げると、この帳票に同意したものとみなされます。")
    own = OBJECTION, objection.get_absolute_url()
    found = doubts_about_period(document.contract, document.period, now)
    return [followed_by(each, outcome if (each.code, each.url) == own else None) for each in found]


def doubts_about_reply(consultation: Consultation, now: datetime) -> list[Doubt]:
    """What is in doubt about agreeing to a reissue, apart from the consultation itself."""
    found = doubts_about_period(consultation.contract, consultation.period, now)
    own = {(CONSULTATION, consultation.get_absolute_url()), (CORRECTION, consultation.period_url)}
    return with_outcomes([each for each in found if (each.code, each.url) not in own], consultation.run)
