"""A contract's periods, with their deadlines, documents and agreed amounts."""

from collections.abc import Iterable
from datetime import date

from django.db.models import Min, Q, QuerySet

from billing.statements.models import AgreedAmount, Consultation, Document, Issue, Settlement
from billing.statements.rules.reproduction import proposing
from contracts.parties.models import User
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.registry.selectors import contracts_of
from contracts.registry.selectors.bearing import span_of as span_of
from contracts.terms import deadlines, records
from contracts.terms.clock import Month


def signed_contracts(user: User) -> QuerySet[Contract]:
    return contracts_of(user).exclude(status=Contract.Status.DRAFT)


def periods_of(contract: Contract) -> list[Month]:
    return deadlines.periods(contract.form, contract.start, contract.end, contract.terminated_on)


def last_day_of(contract: Contract, period: Month) -> date:
    return min(period.last, contract.last_day)


def issue_by(contract: Contract, period: Month) -> date | None:
    """The last day for the notice; where the form has none, for the invoice. None while a term is missing."""
    final, calendar = period == periods_of(contract)[-1], calendar_of(contract.tso)
    try:
        schedule = deadlines.payment_schedule(contract.form, period, records.Party.TSO, final=final, calendar=calendar)
    except ValueError:
        return None
    return schedule.notice_by or schedule.invoice_by


def early_notice_by(contract: Contract, period: Month) -> date | None:
    """The last day for the notice of quantities, where it has one of its own. For Winter, see `metering`."""
    notice_by = deadlines.quantity_notice_by(contract.form, period, calendar_of(contract.tso))
    if notice_by and not contract.form.single_period and notice_by != issue_by(contract, period):
        return notice_by
    return None


def agreed_consultation(settlement: Settlement) -> Consultation | None:
    """The provider's agreement to reissue the period with the figures of its latest run."""
    if settlement.issue is None or settlement.run is None:
        return None
    agreed = settlement.issue.consultations.filter(status=Consultation.Status.AGREED)
    return proposing(settlement.run, agreed).first()


def kept_documents(user: User) -> QuerySet[Document]:
    """The visible documents, and those that name the company under a contract that it has handed over.

    It must keep these for ten years (電子帳簿保存法). Use this to find and download them, and for nothing else:
    a document's own page tells of its contract, which is now the successor's.
    """
    return Document.objects.filter(Q(contract__in=Contract.objects.visible_to(user)) | Q((user.side, user.company_id)))


def documents_in_force(contract: Contract, period: str | Month) -> QuerySet[Document]:
    """A period's statements and notice of quantities that no correction has replaced."""
    rows = Document.objects.filter(contract=contract, period=str(period), replaced_by=None)
    return rows.filter(kind__in=(*Document.MONEY_KINDS, Document.Kind.QUANTITY_NOTICE)).order_by("pk")


def current_documents(contract: Contract, period: str | Month) -> list[Document]:
    """The latest statement of each kind. A kind that a correction brought to nothing has a total of 0."""
    return list(documents_in_force(contract, period).filter(kind__in=Document.MONEY_KINDS))


def issued_periods(contract: Contract) -> set[str]:
    return set(Issue.objects.filter(contract=contract).values_list("period", flat=True))


def first_issued_periods(contracts: Iterable[Contract]) -> dict[int, str]:
    """The first period that was issued in the portal, by contract id."""
    return dict(Issue.objects.filter(contract__in=contracts).order_by().values_list("contract").annotate(Min("period")))


def agreed_amounts_for(contract: Contract) -> list[records.AgreedAmount]:
    return [
        records.AgreedAmount(
            period=row.period,
            description=row.description,
            payer=records.Party(row.payer),
            amount_yen=row.amount_yen,
            tax=records.TaxTreatment(row.tax),
            label=row.label,
        )
        for row in AgreedAmount.objects.filter(contract=contract, cancelled_at=None)
    ]
