from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from contracts.common.api import VisibleField
from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import FIRST_YEAR, LAST_YEAR


def _in_range(value: Any) -> None:
    if not FIRST_YEAR <= value.year <= LAST_YEAR:
        problem = _("%(first)s年から%(last)s年までの日付にしてください。")
        raise serializers.ValidationError(problem % {"first": FIRST_YEAR, "last": LAST_YEAR})


def _moment(**options: Any) -> serializers.DateTimeField:
    return serializers.DateTimeField(validators=[_in_range], **options)


def _quantity(**options: Any) -> serializers.DecimalField:
    return serializers.DecimalField(15, 4, min_value=Decimal(0), **options)


def _price() -> serializers.DecimalField:
    return serializers.DecimalField(12, 6, allow_null=True, default=None)


def _text(**options: Any) -> serializers.CharField:
    return serializers.CharField(max_length=1000, **options)


class SeenSerializer(serializers.Serializer):
    version = serializers.IntegerField(
        min_value=1,
        allow_null=True,
        default=None,
        help_text="If given, the call is refused when the record has changed.",
    )


class ReasonSerializer(SeenSerializer):
    reason = _text()


class StartSerializer(serializers.ModelSerializer):
    number = serializers.CharField(source="label")
    contract = serializers.IntegerField(source="unit.contract_id")
    unit_code = serializers.CharField(source="unit.code")
    planned = serializers.BooleanField()

    class Meta:
        model = Start
        fields = ["id", "number", "contract", "unit", "unit_code", "planned", "started_at", "stopped_at", "version"]


class NewStartSerializer(serializers.Serializer):
    unit = VisibleField(Unit)
    planned = serializers.BooleanField()
    started_at = _moment()
    stopped_at = _moment(help_text="When the unit last stopped.")


class CorrectedStartSerializer(NewStartSerializer, SeenSerializer):
    pass


class OverpowerSerializer(serializers.ModelSerializer):
    number = serializers.CharField(source="label")
    contract = serializers.IntegerField(source="unit.contract_id")
    unit_code = serializers.CharField(source="unit.code")

    class Meta:
        model = Overpower
        fields = ["id", "number", "contract", "unit", "unit_code", "start", "end", "version"]


class NewOverpowerSerializer(serializers.Serializer):
    unit = VisibleField(Unit)
    start = _moment()
    end = _moment()


class CorrectedOverpowerSerializer(NewOverpowerSerializer, SeenSerializer):
    pass


class ActivationSerializer(serializers.ModelSerializer):
    number = serializers.CharField(source="label")
    awaits_answer = serializers.BooleanField(help_text="The activation, or its stop order, is not yet acknowledged.")
    grounds = serializers.SerializerMethodField(
        help_text="The limits of Art. 7 that it passes. If any, it may be declined."
    )

    class Meta:
        model = Activation
        fields = [
            "id", "number", "contract", "kind", "status", "start", "end", "note", "awaits_answer", "grounds", "issued_at",
            "answered_at", "reason", "stopped_from", "stop_ordered_at", "stop_acknowledged_at", "excused_kw", "exemption",
            "version",
        ]  # fmt: skip

    @extend_schema_field(serializers.ListField(child=serializers.CharField()))
    def get_grounds(self, row: Activation) -> list[str]:
        return [str(ground) for ground in row.ground_messages]


class ActivationSpanSerializer(serializers.Serializer):
    kind = serializers.ChoiceField(Activation.Kind.choices)
    start = _moment()
    end = _moment()
    note = _text(allow_blank=True, default="")


class IssuedActivationSerializer(ActivationSpanSerializer):
    contract = VisibleField(Contract)


class ActivationPastSerializer(ActivationSpanSerializer):
    stopped_from = _moment(allow_null=True, default=None)
    excused_kw = _quantity(default=Decimal(0))
    exemption = _text(allow_blank=True, default="")


class RecordedActivationSerializer(ActivationPastSerializer):
    contract = VisibleField(Contract)


class CorrectedActivationSerializer(ActivationPastSerializer, SeenSerializer):
    pass


class StopOrderSerializer(SeenSerializer):
    stopped_from = _moment(help_text="The activation's start calls it off.")


class ActivationReliefSerializer(SeenSerializer):
    excused_kw = _quantity()
    exemption = _text(allow_blank=True)


class ActivationUsageSerializer(serializers.Serializer):
    count = serializers.IntegerField()
    count_limit = serializers.IntegerField()
    days = serializers.DecimalField(6, 1, help_text="Three days with one activation count as two.")
    day_limit = serializers.IntegerField()
    warnings = serializers.ListField(child=serializers.CharField())


class TradeSerializer(serializers.ModelSerializer):
    class Meta:
        model = Trade
        fields = ["id", "contract", "day", "slot", "market", "bid_kwh", "bid_price", "cleared_kwh", "price"]


class TradeLineSerializer(serializers.Serializer):
    slot = serializers.IntegerField(min_value=1, max_value=48)
    market = serializers.ChoiceField(Trade.Market.choices)
    bid_kwh = _quantity()
    bid_price = _price()
    cleared_kwh = _quantity()
    price = _price()


class TradeDaySerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    day = serializers.DateField(validators=[_in_range])
    trades = serializers.ListField(child=TradeLineSerializer(), max_length=2000)


class ReportedTradesSerializer(serializers.Serializer):
    trades = TradeSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField())


class UsageQuery(serializers.Serializer):
    contract = serializers.IntegerField(min_value=1, max_value=2**63 - 1)
