"""Weeks, and the reasons why a price is in force, as people read them."""

from collections.abc import Iterable
from datetime import date, datetime
from urllib.parse import urlencode

from django.urls import reverse
from django.utils.translation import gettext as _

from contracts.bids.models import Receipt, Sheet
from contracts.common.formats import between, day, joined, moment
from contracts.registry.models import Contract
from contracts.terms.clock import DAY, at, day_of
from contracts.terms.text import cite


def week_label(week: date, last_week: date | None = None) -> str:
    return between(day(week), day((last_week or week) + 6 * DAY))


def week_name(week: date, last_week: date | None = None) -> str:
    """A week in figures alone, for stored messages, which are read in either language."""
    if last_week:
        return f"{week:%Y/%m/%d}～{last_week + 6 * DAY:%Y/%m/%d}"
    return f"{week:%Y/%m/%d}～{week + 6 * DAY:%m/%d}"


def price_table_name(contract: Contract) -> str:
    """The appendix in which the contract's form lists prices, or a plain word if the form has none."""
    return cite(contract.form.appendix.price_table) or _("単価表")


def span_label(start: datetime | None, end: datetime | None) -> str:
    if start is None:
        return _("提供期間の初めから")
    if end and end == at(day_of(end)):
        return between(moment(start), f"{day(day_of(end) - DAY)} 24:00")
    return between(moment(start), moment(end) if end else "")


def some_of(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = list(dict.fromkeys(map(str, names)))
    shown = joined(listed[:most])
    return (
        shown if len(listed) <= most else _("%(names)s ほか%(count)s件") % {"names": shown, "count": len(listed) - most}
    )


def url_of(route: str, *args: int, **query: date | int | None) -> str:
    given = urlencode({name: value for name, value in query.items() if value})
    return reverse(f"bids:{route}", args=args) + (f"?{given}" if given else "")


def why_in_force(sheet: Sheet | None) -> str:
    if sheet is None:
        return _("登録された単価も初期登録単価もありません。")
    if sheet.initial and not sheet.base_id:
        return _("この時点を含む単価の登録がないため、初期登録単価を適用します。")
    reasons: dict[str, str] = {
        Receipt.Kind.WEEKLY: _("提出期限 %(due)s までの最後の登録です（受付 %(at)s）。"),
        Receipt.Kind.CHANGE: _("期限内に登録した週の単価を、ゲートクローズ前に変更したものです（受付 %(at)s）。"),
        Receipt.Kind.AGREED: _("協議により、承認の時点でゲートクローズ前だったコマから適用します（承認 %(at)s）。"),
        Receipt.Kind.LOADED: _("精算バンドルから取り込んだ単価のうち、適用開始が最も遅いものです。"),
        Receipt.Kind.SUPPLIED: _("登録のなかった単価だけを、協議により補ったものです（承認 %(at)s）。"),
        Receipt.Kind.RESTORED: _(
            "登録された単価を、契約の区分・上限・発動の決定・到着順に合わせたものです（%(at)s）。"
        ),
    }
    receipt = sheet.receipt
    return reasons[receipt.kind] % {"due": moment(receipt.due_at), "at": moment(receipt.received_at, seconds=True)}
