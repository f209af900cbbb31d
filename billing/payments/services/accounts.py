"""Bank accounts. Redirecting a payment is the classic fraud, so no one person can change where money goes."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from billing.payments.exports import zengin
from billing.payments.models import BankAccount
from billing.payments.selectors.accounts import account_of, counterparties_of
from contracts.activity.services.approvals import decide, take_up
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify, notify_people
from contracts.common.errors import Refusal
from contracts.common.forms import plain
from contracts.common.snapshots import snapshot
from contracts.parties.models import Company, Role, User
from contracts.parties.selectors import people_of
from contracts.parties.services import companies
from contracts.terms.text import msg

ROLES = (Role.FINANCE, Role.ADMINISTRATOR)
FIELDS = (
    "bank_code", "bank_name", "bank_kana", "branch_code", "branch_name", "branch_kana",
    "account_type", "account_number", "holder",
)  # fmt: skip
KANA_FIELDS = ("bank_kana", "branch_kana", "holder")


def lock_own_company(actor: User, *roles: str) -> Company:
    """Lock the actor's company, if they hold one of the roles."""
    actor.require(*roles)
    return companies.lock_company(actor.company_id)


def prepare_account(details: Mapping[str, str]) -> BankAccount:
    """An unsaved account, written as a bank file will have it."""
    account = BankAccount(**{name: plain(details.get(name, "")) for name in FIELDS})
    if account.account_number:
        account.account_number = account.account_number.zfill(7)
    errors: dict[str, Any] = {}
    for name in KANA_FIELDS:
        try:
            setattr(account, name, zengin.to_kana(getattr(account, name)))
        except zengin.Unwritable as bad:
            errors[name] = _("「%(letters)s」は使えません。カナ、英数字と ( ) - . / で入力してください。") % {
                "letters": bad
            }
    others = {field.name for field in BankAccount._meta.fields} - set(FIELDS)
    try:
        account.clean_fields(exclude={*others, *errors})
    except ValidationError as invalid:
        errors |= invalid.message_dict
    if errors:
        raise ValidationError(errors)
    return account


@transaction.atomic
def request_account(*, actor: User, details: Mapping[str, str], now: datetime) -> BankAccount:
    company = lock_own_company(actor, *ROLES)
    if company.bank_accounts.filter(status=BankAccount.Status.PENDING).exists():
        raise Refusal(_("承認待ちの申請があります。先に承認するか、取り下げてください。"))
    account = prepare_account(details)
    account.company, account.requested_by, account.requested_at = company, actor, now
    account.save()
    log(actor, msg("銀行口座の登録を申請"), account, company=company, at=now)
    notify_people(
        [person for person in people_of(company, *ROLES) if person != actor],
        msg("%(name)s さんが自社の銀行口座の登録を申請しました。内容を確かめてください。", name=actor.name),
        key=f"bank-account:{account.pk}:requested",
        url=account.get_absolute_url(),
        now=now,
    )
    return account


def _take_up(actor: User, account: BankAccount, *, own: bool = False) -> BankAccount:
    account = get_object_or_404(BankAccount, pk=account.pk, company=actor.company_id)
    lock_own_company(actor, *ROLES)
    return take_up(actor, account, own=own)


@transaction.atomic
def approve_account(*, actor: User, account: BankAccount, now: datetime) -> BankAccount:
    account = _take_up(actor, account)
    company, old = account.company, account_of(account.company)
    before = snapshot(old) if old else {}  # so that the log shows what changes from the old account
    if old:
        old.status = BankAccount.Status.REPLACED
        old.save()
    decide(
        actor, account, BankAccount.Status.ACTIVE, msg("銀行口座の登録を承認"), company=company, before=before, now=now
    )
    if old:
        message = msg(
            "%(company)s の振込先口座が変更されました。振り込む前に、いつもの連絡先に電話で確かめてください。",
            company=company.name,
        )
    else:
        message = msg("%(company)s の振込先口座が登録されました。", company=company.name)
    for told in (company, *counterparties_of(actor)):
        notify(told, ROLES, message, key=f"bank-account:{account.pk}:approved", url=account.get_absolute_url(), now=now)
    return account


@transaction.atomic
def reject_account(*, actor: User, account: BankAccount, now: datetime) -> BankAccount:
    """A colleague rejects a request, or its author withdraws it."""
    account = _take_up(actor, account, own=True)
    action = msg("銀行口座の申請を却下・取下げ")
    decide(actor, account, BankAccount.Status.REJECTED, action, company=account.company, now=now)
    if actor != account.requested_by:
        message, key = msg("銀行口座の申請が却下されました。"), f"bank-account:{account.pk}:rejected"
        notify_people([account.requested_by], message, key=key, url=account.get_absolute_url(), now=now)
    return account
