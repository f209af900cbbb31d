"""What statements ask of each person."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import takewhile

from django.db.models import Q
from django.urls import reverse

from billing.statements.models import PROVIDER_ROLES, TSO_ROLES, Consultation, Document, Objection, Settlement
from billing.statements.selectors.consent import ConsentState, consent_state_of, with_consent_state
from billing.statements.selectors.faulty_records import faulty_record_counts
from billing.statements.selectors.overridden import overridden
from billing.statements.selectors.periods import (
    early_notice_by,
    first_issued_periods,
    issue_by,
    last_day_of,
    periods_of,
)
from contracts.common.agenda import Todo
from contracts.common.containment import NAMED, contained
from contracts.common.formats import joined
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract
from contracts.registry.selectors import live_contracts_of
from contracts.terms.clock import Month, day_of
from contracts.terms.text import Message, msg, period_name

# Until a contract's first issue, a period left uncalculated so long after its date is taken as settled elsewhere.
FORGET_AFTER = timedelta(days=45)
MONTHS_LOOKED_AT = 12


def todos(user: User, now: datetime) -> Iterator[Todo]:
    if user.can(*TSO_ROLES, side=Side.TSO):
        yield from _month_end(user, day_of(now))
        yield from _objections_to_answer(user)
        yield from _records_to_correct(user, now)
    elif user.can(*PROVIDER_ROLES, side=Side.PROVIDER):
        yield from _to_answer(user, day_of(now))


def _month_end(user: User, today: date) -> Iterator[Todo]:
    """What is left to calculate, notify, issue or correct. Contracts at the same step of a month share one item."""
    contracts = {contract.pk: contract for contract in live_contracts_of(user)}
    since = Month.of(today) + -MONTHS_LOOKED_AT
    rows = Settlement.objects.filter(contract__in=contracts).select_related("run").defer("run__result", "run__faults")
    rows = rows.filter(Q(period__gte=str(since)) | Q(needs_correction=True))
    finished = Q(issue__isnull=False, needs_correction=False)
    done = set(rows.filter(finished).order_by().values_list("contract", "period"))
    rows = rows.exclude(finished)
    settlements = {(each.contract_id, each.period): each for each in rows}
    first_issued = first_issued_periods(contracts.values())
    waiting: dict[tuple[Month, bool], list[tuple[date, Contract]]] = {}
    for contract in contracts.values():
        with contained(contract):
            for period in takewhile(lambda each: each.first <= today, periods_of(contract)):
                if period < since or (contract.pk, str(period)) in done or last_day_of(contract, period) >= today:
                    continue
                settlement, due = settlements.get((contract.pk, str(period))), issue_by(contract, period) or today
                run = settlement.run if settlement and not settlement.run_is_stale else None
                begun = first_issued.get(contract.pk)
                elsewhere = str(period) < begun if begun else due + FORGET_AFTER < today
                if settlement.issue_id if settlement else elsewhere:
                    continue
                if run and not run.failed and run.calculated_by_id == user.pk and user.company.separates_duties:
                    continue
                notice_by = None if settlement and settlement.notified_run_id else early_notice_by(contract, period)
                if run is None or run.failed:
                    due = min(due, notice_by or due)
                elif notice_by and notice_by < due:  # otherwise the statements carry it in time
                    yield Todo(
                        key=f"statements:quantities:{contract.pk}:{period}",
                        title=msg("%(period)s分の電力量等を通知する", period=period_name(period)),
                        subject=contract.number,
                        url=run.get_absolute_url(),
                        due=notice_by,
                    )
                waiting.setdefault((period, run is not None and not run.failed), []).append((due, contract))
    for (period, calculated), found in waiting.items():
        first = found[0][1]
        board = f"{reverse('statements:board')}?month={period}"
        yield Todo(
            key=f"statements:{'issue' if calculated else 'calculate'}:{period}",
            title=msg("%(period)s分の算定結果を確認して発行する", period=period_name(period))
            if calculated
            else msg("%(period)s分の料金を算定する", period=period_name(period)),
            subject=joined(contract.number for _due_on, contract in found[:4]) + ("…" if len(found) > 4 else ""),
            url=board if len(found) > 1 else reverse("statements:period", args=[first.pk, str(period)]),
            due=min(due for due, _contract in found),
        )
    for settlement in settlements.values():
        if settlement.needs_correction:
            with contained(settlement):
                yield Todo(
                    key=f"statements:correct:{settlement.pk}",
                    title=msg("発行済みの %(period)s分を再算定して訂正する", period=period_name(settlement.period)),
                    subject=contracts[settlement.contract_id].number,
                    url=settlement.period_url,
                )


def _records_to_correct(user: User, now: datetime) -> Iterator[Todo]:
    """Every app's, since any of them may make a statement wrong."""
    if not user.can(Role.CLERK, side=Side.TSO):
        return
    if counts := faulty_record_counts(user, now):
        numbers = sorted(counts)
        yield Todo(
            key="doubts:correct",
            title=msg("訂正が必要な記録（%(count)s件）を直す", count=f"{sum(counts.values()):,}"),
            subject=joined(numbers[:NAMED]) + "…" * (len(numbers) > NAMED),
            url=reverse("doubts:index", query={"needs_correction": "true"}),
        )


def _objections_to_answer(user: User) -> Iterator[Todo]:
    titles: dict[str, Message] = {
        Objection.Status.OPEN: msg("異議に回答する"),
        Objection.Status.ACCEPTED: msg("認めた異議の訂正を行う"),
    }
    for objection in Objection.objects.visible_to(user).filter(status__in=titles).select_related("document__contract"):
        with contained(objection):
            yield _of_objection(objection, titles[objection.status])


def _of_objection(objection: Objection, title: Message) -> Todo:
    subject = f"{objection.document.contract.number} {objection.document.number}"
    return Todo(
        key=f"statements:objection:{objection.pk}", title=title, subject=subject, url=objection.get_absolute_url()
    )


def _to_answer(user: User, today: date) -> Iterator[Todo]:
    documents = with_consent_state(Document.objects.visible_to(user).filter(consent_by__gte=today))
    unanswered = (
        each for each in documents.select_related("contract") if consent_state_of(each, today) == ConsentState.WAITING
    )
    for issue_id, document in {each.issue_id: each for each in unanswered}.items():
        with contained(document):
            yield Todo(
                key=f"statements:consent:{issue_id}",
                title=msg("%(period)s分の帳票を確認し、同意するか異議を申し出る", period=period_name(document.period)),
                subject=document.contract.number,
                url=document.period_url,
                due=document.consent_by,
            )
    declined = Objection.objects.visible_to(user).filter(status=Objection.Status.DECLINED)
    for objection in declined.select_related("document__contract"):
        with contained(objection):
            yield _of_objection(objection, msg("異議への回答を確認する"))
    for objection in overridden(Objection.objects.visible_to(user).filter(raised_by=user)):
        with contained(objection):
            yield _of_objection(objection, msg("解決しないまま終了した異議を確かめる"))
    for each in (
        Consultation.objects.visible_to(user).filter(status=Consultation.Status.OPEN).select_related("contract")
    ):
        with contained(each):
            yield Todo(
                key=f"statements:consultation:{each.pk}",
                title=msg("%(period)s分の再算定の協議に回答する", period=period_name(each.period)),
                subject=each.contract.number,
                url=each.get_absolute_url(),
            )
