"""The filters of the list pages."""

from datetime import date

import django_filters
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from contracts.common.filters import ContractFilter, DateFilter
from contracts.outages.models import Outage, Proposal, Relief
from contracts.outages.selectors.outages import touching
from contracts.terms.clock import DAY, at


class OutageSearchFilter(django_filters.FilterSet):
    kind = django_filters.ChoiceFilter(
        label=_("区分"),
        choices=[("planned", _("計画停止")), ("forced", _("計画外停止"))],
        method="by_kind",
        empty_label=_("すべて"),
    )
    state = django_filters.ChoiceFilter(
        label=_("状態"),
        choices=[
            ("waiting", _("回答待ちの申請あり")),
            ("ongoing", _("停止中")),
            ("assumed", _("終了は未確認")),
            ("unreported", _("実績の報告待ち")),
            *Outage.Status.choices,
        ],
        method="by_state",
        empty_label=_("すべて"),
    )
    since = DateFilter(label=_("この日から"), method="by_day")
    until = DateFilter(label=_("この日まで"), method="by_day")

    def by_kind(self, rows: QuerySet[Outage], name: str, value: str) -> QuerySet[Outage]:
        return rows.filter(planned=value == "planned")

    def by_state(self, rows: QuerySet[Outage], name: str, value: str) -> QuerySet[Outage]:
        special = {
            "waiting": has_open_request(),
            "ongoing": Q(status__in=Outage.COUNTED, end=None),
            "assumed": Q(status__in=Outage.COUNTED) & ~Q(end_assumed=""),
            "unreported": Q(status=Outage.Status.AGREED, is_actual=False, end__lte=timezone.now()),
        }
        return rows.filter(special.get(value, Q(status=value)))

    def by_day(self, rows: QuerySet[Outage], name: str, value: date) -> QuerySet[Outage]:
        return rows.filter(touching(at(value), None) if name == "since" else Q(start__lt=at(value + DAY)))


class OutageListFilter(OutageSearchFilter):
    contract = ContractFilter("unit__contract")


def has_open_request() -> Q:
    waiting = {"outage": OuterRef("pk"), "status": Proposal.Status.OPEN}
    return Q(Exists(Proposal.objects.filter(**waiting))) | Q(Exists(Relief.objects.filter(**waiting)))
