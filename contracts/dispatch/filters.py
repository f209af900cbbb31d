"""The filters of the list pages."""

import django_filters
from django.utils.translation import gettext_lazy as _

from contracts.common.filters import DateFilter
from contracts.dispatch.models import Activation, Trade

Status = Activation.Status


class StartListFilter(django_filters.FilterSet):
    planned = django_filters.ChoiceFilter(
        label=_("区分"), choices=[("False", _("実績")), ("True", _("計画"))], empty_label=_("すべて")
    )
    first_day = DateFilter("started_at", "date__gte", label=_("この日から"))
    last_day = DateFilter("started_at", "date__lte", label=_("この日まで"))


class OverpowerListFilter(django_filters.FilterSet):
    first_day = DateFilter("start", "date__gte", label=_("この日から"))
    last_day = DateFilter("start", "date__lte", label=_("この日まで"))


class ActivationListFilter(django_filters.FilterSet):
    kind = django_filters.ChoiceFilter(label=_("区分"), choices=Activation.Kind.choices, empty_label=_("すべて"))
    status = django_filters.ChoiceFilter(label=_("状態"), choices=Status.choices, empty_label=_("すべて"))
    first_day = DateFilter("start", "date__gte", label=_("この日から"))
    last_day = DateFilter("start", "date__lte", label=_("この日まで"))


class TradeListFilter(django_filters.FilterSet):
    market = django_filters.ChoiceFilter(label=_("市場"), choices=Trade.Market.choices, empty_label=_("すべて"))
    first_day = DateFilter("day", "gte", label=_("この日から"))
    last_day = DateFilter("day", "lte", label=_("この日まで"))
