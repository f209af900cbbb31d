"""What the API takes and gives."""

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from billing.metering.forms import SeriesOptions, kwh_field
from billing.metering.models import Kind, MarketDay, SeriesDay
from contracts.common.api import VisibleField
from contracts.common.serializers import like
from contracts.registry.models import Contract
from contracts.tabular.series import kwh
from contracts.tabular.text import as_text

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
        child=like(kwh_field(), max_digits=13, allow_null=True, required=True),
        min_length=48,
        max_length=48,
        help_text="Slots 1 to 48. Null leaves a slot as it is.",
    )


class SeriesValuesSerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    kind = serializers.ChoiceField(Kind.choices)
    reason = like(SeriesOptions, "reason", default="")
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
