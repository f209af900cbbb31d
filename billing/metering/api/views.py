from datetime import date
from typing import Any

import numpy as np
from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext as _
from django_filters import BooleanFilter, CharFilter, ChoiceFilter, FilterSet
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from billing.metering.forms import MAX_KWH, watt_hours
from billing.metering.models import Kind, MarketDay, SeriesDay
from billing.metering.selectors.coverage import coverage, missing_days
from billing.metering.services import series
from contracts.common.api import VisibleField
from contracts.common.errors import Refusal
from contracts.common.filters import DateFilter, IntegerFilter
from contracts.common.viewsets import ViewSet
from contracts.common.visibility import get_visible
from contracts.parties.models import Side
from contracts.registry.models import Contract
from contracts.tabular.series import kwh
from contracts.tabular.text import as_text
from contracts.terms.clock import Month, day_of
from contracts.terms.series import MISSING, Series

_SLOTS = serializers.ListField(child=serializers.CharField(allow_null=True), min_length=48, max_length=48)


class SeriesDaySerializer(serializers.ModelSerializer):
    unit = serializers.CharField(source="unit.code", help_text="The unit's 設備ID.")
    source = serializers.CharField(help_text="`tso`, whose values settle, or `provider`.")  # type: ignore[assignment]
    kind = serializers.CharField()
    kwh = serializers.SerializerMethodField(help_text="Slots 1 to 48 as decimals; null where there is no value.")
    recorded_at = serializers.DateTimeField(source="batch.recorded_at")
    reason = serializers.CharField(source="batch.reason", allow_blank=True)

    class Meta:
        model = SeriesDay
        fields = ("id", "contract", "unit", "source", "kind", "day", "revision", "kwh", "recorded_at", "reason")

    @extend_schema_field(_SLOTS)
    def get_kwh(self, row: SeriesDay) -> list[str | None]:
        return [as_text(kwh(wh)) or None for wh in row.wh.tolist()]


class DayValuesSerializer(serializers.Serializer):
    unit = serializers.CharField(max_length=60, help_text="The unit's 設備ID.")
    day = serializers.DateField()
    kwh = serializers.ListField(
        child=serializers.DecimalField(13, 3, allow_null=True, min_value=-MAX_KWH, max_value=MAX_KWH),
        min_length=48,
        max_length=48,
        help_text="Slots 1 to 48. Null leaves a slot as it is.",
    )


class SeriesValuesSerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    kind = serializers.ChoiceField(Kind.choices)
    reason = serializers.CharField(max_length=200, allow_blank=True, default="")
    days = serializers.ListField(child=DayValuesSerializer(), min_length=1, max_length=5000)


class SeriesRecordedSerializer(serializers.Serializer):
    added = serializers.IntegerField()
    replaced = serializers.IntegerField()
    unchanged = serializers.IntegerField()


class MissingQuerySerializer(serializers.Serializer):
    contract = serializers.IntegerField(min_value=1, max_value=10**18)
    month = serializers.RegexField(r"^20[0-9]{2}-(0[1-9]|1[0-2])$")


class MissingDaysSerializer(serializers.Serializer):
    unit = serializers.CharField()
    kind = serializers.CharField()
    days = serializers.ListField(child=serializers.DateField())


class DaysFilter(FilterSet):
    """Only the revision in force, unless `all_revisions`."""

    same: tuple[str, ...] = ("contract", "day")

    contract = IntegerFilter()
    day_from = DateFilter("day", lookup_expr="gte")
    day_to = DateFilter("day", lookup_expr="lte")
    all_revisions = BooleanFilter(method=lambda rows, _name, _value: rows)

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        rows = super().filter_queryset(queryset)
        later = queryset.model.objects.filter(
            revision__gt=OuterRef("revision"), **{name: OuterRef(name) for name in self.same}
        )
        return rows if self.form.cleaned_data.get("all_revisions") else rows.exclude(Exists(later))


class SeriesFilter(DaysFilter):
    same = ("unit", "day", "source", "kind")

    unit = CharFilter("unit__code")
    kind = ChoiceFilter(choices=Kind.choices)
    source = ChoiceFilter(choices=Side.choices)


class SeriesViewSet(mixins.ListModelMixin, ViewSet):
    """Thirty-minute values, one record for each unit, kind and day."""

    area = "series"
    queryset = SeriesDay.objects.select_related("unit", "batch").order_by(
        "contract_id", "source", "kind", "day", "unit_id", "revision"
    )
    serializer_class = SeriesDaySerializer
    filterset_class = SeriesFilter

    @extend_schema(request=SeriesValuesSerializer, responses={201: SeriesRecordedSerializer})
    def create(self, request: Any) -> Response:
        """A clerk records the values that settle; a provider, its own meter's. Days that differ get a new revision."""
        body = self.validated(SeriesValuesSerializer)
        recorded = series.record_series(
            actor=request.user,
            contract=body["contract"],
            kind=body["kind"],
            series=_series(body["days"]),
            reason=body["reason"],
            now=request.now,
        )
        return Response(SeriesRecordedSerializer(recorded).data, 201)

    @extend_schema(parameters=[MissingQuerySerializer], responses=MissingDaysSerializer(many=True))
    @action(detail=False, filterset_class=None)
    def missing(self, request: Any) -> Response:
        """Days of a month that settlement needs and that lack any slot."""
        query = MissingQuerySerializer(data=request.query_params)
        query.is_valid(raise_exception=True)
        contract = get_visible(Contract, request.user, pk=query.validated_data["contract"])
        month = Month.parse(query.validated_data["month"])
        lines = self.paginate_queryset(
            [line for line in coverage(contract, month, day_of(request.now)) if line.missing]
        )
        found = [
            {"unit": line.unit.code, "kind": line.kind, "days": days}
            for line, days in missing_days(contract, month, lines or [])
        ]
        return self.get_paginated_response(MissingDaysSerializer(found, many=True).data)


def _series(days: list[dict[str, Any]]) -> Series:
    if len({(each["unit"], each["day"]) for each in days}) < len(days):
        raise Refusal(_("同じ設備・日付が2回あります。どちらかを除いてください。"), field="days")
    if not all(date(2000, 1, 1) <= each["day"] < date(2100, 1, 1) for each in days):
        raise Refusal(_("日付は2000年から2099年の間にしてください。"), field="days")
    units = {unit: index for index, unit in enumerate({each["unit"]: None for each in days})}
    return Series(
        tuple(units),
        np.array([units[each["unit"]] for each in days], np.int32),
        np.array([each["day"].toordinal() for each in days], np.int32),
        np.array(
            [[MISSING if value is None else watt_hours(value) for value in each["kwh"]] for each in days], np.int64
        ),
    )


class MarketDaySerializer(serializers.ModelSerializer):
    area_prices = serializers.SerializerMethodField(help_text="Yen per kWh, for slots 1 to 48.")
    avoidable_costs = serializers.SerializerMethodField(help_text="Yen per kWh, for slots 1 to 48.")

    class Meta:
        model = MarketDay
        fields = ("id", "contract", "day", "revision", "area_prices", "avoidable_costs")

    @extend_schema_field(_SLOTS)
    def get_area_prices(self, row: MarketDay) -> list[str | None]:
        return [pair and pair[0] for pair in row.prices]

    @extend_schema_field(_SLOTS)
    def get_avoidable_costs(self, row: MarketDay) -> list[str | None]:
        return [pair and pair[1] for pair in row.prices]


class MarketViewSet(mixins.ListModelMixin, ViewSet):
    """The exchange's prices for a contract's area. They are recorded with the `jepx` importer."""

    area = "series"
    queryset = MarketDay.objects.order_by("contract", "day", "revision")
    serializer_class = MarketDaySerializer
    filterset_class = DaysFilter


router = SimpleRouter()
router.register("series", SeriesViewSet, basename="series")
router.register("market-prices", MarketViewSet, basename="market-price")
