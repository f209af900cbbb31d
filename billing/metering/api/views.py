from typing import Any

import numpy as np
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from billing.metering.api.filters import DaysFilter, SeriesFilter
from billing.metering.api.serializers import (
    MarketDaySerializer,
    MissingDaysSerializer,
    MissingQuerySerializer,
    SeriesDaySerializer,
    SeriesRecordedSerializer,
    SeriesValuesSerializer,
)
from billing.metering.forms import watt_hours
from billing.metering.models import MarketDay, SeriesCount, SeriesDay
from billing.metering.selectors.coverage import coverage, missing_days
from billing.metering.selectors.listing import ORDER, CountedDays, all_counted
from billing.metering.services import series
from contracts.common.errors import Refusal
from contracts.common.viewsets import ViewSet
from contracts.common.visibility import get_visible
from contracts.registry.models import Contract
from contracts.terms.clock import Month, day_of
from contracts.terms.series import MISSING, Series


class SeriesViewSet(mixins.ListModelMixin, ViewSet):
    """Thirty-minute values, one record for each unit, kind and day."""

    area = "series"
    queryset = SeriesDay.objects.select_related("unit", "batch").order_by(*ORDER)
    serializer_class = SeriesDaySerializer
    filterset_class = SeriesFilter

    def filter_queryset(self, queryset: Any) -> Any:
        """Unless a unit is named, the list may hold millions of rows, and is paged by their stored counts."""
        rows, user = super().filter_queryset(queryset), self.request.user
        form = SeriesFilter(self.request.query_params, rows).form
        form.full_clean()
        chosen = {name: value for name, value in form.cleaned_data.items() if value not in (None, "")}
        if "unit" in chosen or not all_counted(Contract.objects.visible_to(user)):
            return rows
        named = {name: chosen.pop(name) for name in ("contract", "source", "kind") if name in chosen}
        return CountedDays(rows, SeriesCount.objects.visible_to(user).filter(**named), **chosen)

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
        query = self.validated(MissingQuerySerializer, request.query_params)
        contract = get_visible(Contract, request.user, pk=query["contract"])
        month = Month.parse(query["month"])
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
    units = {unit: index for index, unit in enumerate({each["unit"]: None for each in days})}
    return Series(
        tuple(units),
        np.array([units[each["unit"]] for each in days], np.int32),
        np.array([each["day"].toordinal() for each in days], np.int32),
        np.array(
            [[MISSING if value is None else watt_hours(value) for value in each["kwh"]] for each in days], np.int64
        ),
    )


class MarketViewSet(mixins.ListModelMixin, ViewSet):
    """The exchange's prices for a contract's area. They are recorded with the `jepx` importer."""

    area = "series"
    queryset = MarketDay.objects.order_by("contract", "day", "revision")
    serializer_class = MarketDaySerializer
    filterset_class = DaysFilter


router = SimpleRouter()
router.register("series", SeriesViewSet, basename="series")
router.register("market-prices", MarketViewSet, basename="market-price")
