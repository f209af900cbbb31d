"""Changing a company's chart of accounts, and logging each download of its journal."""

from collections.abc import Mapping
from datetime import date, datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.payments.exports.journal import journal_csv
from billing.payments.selectors.accounts import chart_of, fingerprint
from billing.payments.services.accounts import lock_own_company
from contracts.activity.services.audit import log
from contracts.common.errors import Refusal, Stale
from contracts.parties.models import Role, User
from contracts.terms.text import msg


@transaction.atomic
def set_accounts(
    *, actor: User, accounts: Mapping[str, tuple[str, str]], seen: str | None = None, now: datetime
) -> None:
    """`accounts` gives a code and a name for each purpose. `seen` is the `fingerprint` that the form was opened at."""
    company = lock_own_company(actor, Role.FINANCE)
    chart = chart_of(company)
    if seen is not None and seen != fingerprint(chart):
        raise Stale
    for purpose, account in chart.items():
        before = {"code": account.code, "name": account.name}
        account.code, account.name = accounts.get(purpose, (account.code, account.name))
        if (after := {"code": account.code, "name": account.name}) != before:
            account.full_clean()
            account.save()
            log(actor, msg("仕訳の勘定科目を変更"), account, company=company, before=before, after=after, at=now)


def export_journal(*, actor: User, first: date, last: date, now: datetime) -> bytes:
    if last < first:
        raise Refusal(_("終了日は開始日以降の日にしてください。"), field="last")
    content = journal_csv(actor, first, last)
    action = msg("仕訳をダウンロード（%(first)s～%(last)s）", first=first, last=last)
    log(actor, action, actor.company, company=actor.company, after={}, at=now)
    return content
