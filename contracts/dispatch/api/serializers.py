"""The API's requests and answers. A request's fields are made from those of the page that does the same."""

from decimal import Decimal

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from contracts.common.api import VisibleField
from contracts.common.forms import ReasonForm
from contracts.common.serializers import like
from contracts.dispatch.forms.records import (
    ActivationReliefForm,
    IssueForm,
    OverpowerForm,
    PastForm,
    StartForm,
    TradeDayForm,
    figure_field,
)
from contracts.dispatch.models import Activation, Overpower, Start, Trade
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import SLOTS_PER_DAY


class SeenSerializer(serializers.Serializer):
    version = serializers.IntegerField(
        min_value=1,
        allow_null=True,
        default=None,
        help_text="If given, the call is refused when the record has changed.",
    )


class ReasonSerializer(SeenSerializer):
    reason = like(ReasonForm, "reason")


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
    started_at = like(StartForm, "started_at")
    stopped_at = like(StartForm, "stopped_at", help_text="When the unit last stopped.")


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
    start = like(OverpowerForm, "start")
    end = like(OverpowerForm, "end")


class CorrectedOverpowerSerializer(NewOverpowerSerializer, SeenSerializer):
    pass


class ActivationSerializer(serializers.ModelSerializer):
    number = serializers.CharField(source="label")
    awaits_answer = serializers.BooleanField(help_text="The activation, or its stop order, is not yet acknowledged.")
    grounds = serializers.SerializerMethodField(
        help_text="The operating limits that it passes. If any, it may be declined."
    )

    class Meta:
        model = Activation
        fields = [
            "id", "number", "contract", "kind", "status", "start", "end", "note", "awaits_answer", "grounds", "issued_at",
            "answered_at", "reason", "stopped_from", "stop_ordered_at", "stop_acknowledged_at", "excused_kw", "exemption",
            "version", "decided_at", "decision_confirmed",
        ]  # fmt: skip

    @extend_schema_field(serializers.ListField(child=serializers.CharField()))
    def get_grounds(self, row: Activation) -> list[str]:
        return [str(ground) for ground in row.ground_messages]


class ActivationSpanSerializer(serializers.Serializer):
    kind = serializers.ChoiceField(Activation.Kind.choices)
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()
    note = like(IssueForm, "note", default="")
    decided_at = serializers.DateTimeField(
        required=False,
        allow_null=True,
        help_text="If it was decided earlier. Once the provider confirms it, later prices do not apply to its slots.",
    )


class IssuedActivationSerializer(ActivationSpanSerializer):
    contract = VisibleField(Contract)


class ActivationPastSerializer(ActivationSpanSerializer):
    stopped_from = serializers.DateTimeField(allow_null=True, default=None)
    excused_kw = like(PastForm, "excused_kw", default=Decimal(0))
    exemption = like(PastForm, "exemption", default="")


class RecordedActivationSerializer(ActivationPastSerializer):
    contract = VisibleField(Contract)


class CorrectedActivationSerializer(ActivationPastSerializer, SeenSerializer):
    pass


class StopOrderSerializer(SeenSerializer):
    stopped_from = serializers.DateTimeField(help_text="The activation's start calls it off.")


class ActivationReliefSerializer(SeenSerializer):
    excused_kw = like(ActivationReliefForm, "excused_kw", required=True)
    exemption = like(ActivationReliefForm, "exemption", required=True)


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
    slot = serializers.IntegerField(min_value=1, max_value=SLOTS_PER_DAY)
    market = serializers.ChoiceField(Trade.Market.choices)
    bid_kwh = like(figure_field(Trade, "bid_kwh"), required=True)
    bid_price = like(figure_field(Trade, "bid_price"), allow_null=True, default=None)
    cleared_kwh = like(figure_field(Trade, "cleared_kwh"), required=True)
    price = like(figure_field(Trade, "price"), allow_null=True, default=None)


class TradeDaySerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    day = like(TradeDayForm, "day")
    trades = serializers.ListField(child=TradeLineSerializer(), max_length=2000)


class ReportedTradesSerializer(serializers.Serializer):
    trades = TradeSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField())


class UsageQuery(serializers.Serializer):
    contract = serializers.IntegerField(min_value=1, max_value=2**63 - 1)
