"""The clerk's to-do items: loading missing meter values, and submitting a month's values to the provider."""

from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from billing.metering.rules.kinds import is_metered
from billing.metering.selectors.coverage import months_to_submit, readable_missing_counts
from contracts.common.agenda import Todo
from contracts.common.containment import contained
from contracts.parties.models import Role, User
from contracts.parties.selectors import calendar_of
from contracts.registry.selectors import live_contracts_of
from contracts.terms.clock import Month, day_of
from contracts.terms.deadlines import quantity_notice_by
from contracts.terms.text import msg

MONTHS_WATCHED = 3  # a month's quantities are due by the second month after it at the latest


def todos(user: User, now: datetime) -> Iterator[Todo]:
    if not user.can(Role.CLERK):
        return
    today = day_of(now)
    months = [Month.of(today) + back for back in range(-MONTHS_WATCHED, 0)]
    contracts = list(filter(is_metered, live_contracts_of(user).filter(end__gte=months[0].first)))
    missing = readable_missing_counts(contracts, months, today)
    contracts = [contract for contract in contracts if (contract.pk, months[0]) in missing]
    unsubmitted = months_to_submit(contracts)
    for contract in contracts:
        for month in months:
            with contained(contract):
                count, names = missing[contract.pk, month], {"year": month.year, "month": month.month}
                if count:
                    title = msg(
                        "%(year)s年%(month)s月の計量値を取り込む（欠測 %(count)s件）", count=f"{count:,}", **names
                    )
                    url = f"{reverse('metering:missing', args=[contract.pk])}?month={month}"
                elif (contract.pk, month) in unsubmitted:
                    title = msg("%(year)s年%(month)s月の計量値を甲に提出する", **names)
                    url = reverse("metering:submit", args=[contract.pk, month])
                else:
                    continue
                due = quantity_notice_by(contract.form, month, calendar_of(contract.tso))
                if not (contract.bundle_digest and due and due < today):
                    yield Todo(
                        key=f"metering:{contract.pk}:{month}", title=title, url=url, subject=contract.number, due=due
                    )
