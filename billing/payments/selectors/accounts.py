"""Bank accounts, and each company's chart of accounts for the journal."""

from collections.abc import Mapping
from zlib import crc32

from django.db.models import QuerySet

from billing.payments.models import BankAccount, JournalAccount
from contracts.parties.models import Company, Side, User
from contracts.registry.models import Contract
from contracts.terms.text import Message, msg

# Each purpose, with the usual account of a provider and of a TSO.
PURPOSES: dict[str, tuple[Message, str, str]] = {
    "control": (msg("取引先との債権・債務"), "売掛金", "買掛金"),
    "bank": (msg("預金"), "普通預金", "普通預金"),
    "revenue": (msg("受け取る料金"), "調整力売上", "調整力収益"),
    "expense": (msg("支払う料金"), "調整力費用", "調整力仕入"),
    "rebate": (msg("割戻料金（対価の返還）"), "売上割戻", "仕入割戻"),
    "output_tax": (msg("売上に係る消費税"), "仮受消費税", "仮受消費税"),
    "input_tax": (msg("仕入に係る消費税"), "仮払消費税", "仮払消費税"),
    "interest_income": (msg("受け取る延滞利息"), "受取利息", "受取利息"),
    "interest_expense": (msg("支払う延滞利息"), "支払利息", "支払利息"),
}


def account_of(company: Company) -> BankAccount | None:
    return company.bank_accounts.filter(status=BankAccount.Status.ACTIVE).first()


def accounts_in_use(user: User) -> dict[int, BankAccount]:
    """The approved accounts of the person's company and of its counterparties, by company id."""
    accounts = BankAccount.objects.visible_to(user).filter(status=BankAccount.Status.ACTIVE)
    return {account.company_id: account for account in accounts}


def counterparties_of(user: User) -> QuerySet[Company]:
    signed = Contract.objects.visible_to(user).exclude(status=Contract.Status.DRAFT)
    return Company.objects.filter(pk__in=signed.values("provider" if user.side == Side.TSO else "tso"))


def chart_of(company: Company) -> dict[str, JournalAccount]:
    """The company's account for each purpose. Where it has set none, the usual one is given, unsaved."""
    own = {account.purpose: account for account in JournalAccount.objects.filter(company=company)}
    return {
        purpose: own.get(purpose)
        or JournalAccount(company=company, purpose=purpose, name=tso if company.side == Side.TSO else provider)
        for purpose, (_label, provider, tso) in PURPOSES.items()
    }


def fingerprint(chart: Mapping[str, JournalAccount]) -> str:
    """A checksum of a chart of accounts, by which a form that was opened before a change is refused."""
    return f"{crc32(repr([(account.code, account.name) for account in chart.values()]).encode()):x}"
