from decimal import Decimal
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from contracts.common.api import VisibleField
from contracts.common.forms import REASON_LENGTH
from contracts.outages.models import KW_DIGITS, KW_PLACES, Draft, Outage, Proposal, Relief, Round
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import FIRST_YEAR, LAST_YEAR

_STOP = ["start", "end", "available_kw", "restricts_black_start"]
_REQUEST = ["id", "outage", "kind", "status", "side", "author", "created_at", "reason"]
_DECISION = ["decided_by", "decided_at", "decision_note"]


class _Moment(serializers.DateTimeField):
    def to_internal_value(self, value: Any) -> Any:
        moment = super().to_internal_value(value)
        if not FIRST_YEAR <= moment.year <= LAST_YEAR + 1:
            self.fail("invalid", format=f"{FIRST_YEAR}-01-01T00:00+09:00")
        return moment


def _maybe(**kwargs: Any) -> _Moment:
    return _Moment(required=False, allow_null=True, **kwargs)


def _kw(**kwargs: Any) -> serializers.DecimalField:
    return serializers.DecimalField(KW_DIGITS, KW_PLACES, min_value=Decimal(0), required=False, **kwargs)


def _text(*, required: bool = True) -> serializers.CharField:
    return serializers.CharField(max_length=REASON_LENGTH, required=required, allow_blank=not required)


def _name(source: str) -> serializers.CharField:
    return serializers.CharField(source=f"{source}.name", read_only=True, allow_null=True)


class OutageProposalSerializer(serializers.ModelSerializer):
    author = serializers.CharField(source="author.name", read_only=True)
    decided_by = _name("decided_by")
    high_load_consent_by = _name("high_load_consent_by")

    class Meta:
        model = Proposal
        fields = read_only_fields = [
            *_REQUEST,
            "planned",
            *_STOP,
            "high_load_reason",
            "high_load_consent_by",
            *_DECISION,
        ]


class OutageReliefSerializer(serializers.ModelSerializer):
    author = serializers.CharField(source="author.name", read_only=True)
    decided_by = _name("decided_by")

    class Meta:
        model = Relief
        fields = read_only_fields = [
            *_REQUEST, "start", "end", "kw", "offered_at",
            "substitute_unit", "substitute_name", "substitute_contract", "spare_capacity", *_DECISION,
        ]  # fmt: skip


class OutageSerializer(serializers.ModelSerializer):
    contract = serializers.IntegerField(source="unit.contract_id", read_only=True)
    unit_code = serializers.CharField(source="unit.code", read_only=True)
    counts = serializers.BooleanField(read_only=True, help_text="Whether settlement reads it.")
    open_proposal = serializers.SerializerMethodField(help_text="The id of the proposal that awaits a decision.")

    class Meta:
        model = Outage
        fields = read_only_fields = [
            "id", "number", "contract", "unit", "unit_code", "planned", "status", "counts", *_STOP, "agreed_start",
            "agreed_end", "is_actual", "expected_end", "exemption", "reason", "open_proposal", "created_at", "version",
        ]  # fmt: skip

    @extend_schema_field(serializers.IntegerField(allow_null=True))
    def get_open_proposal(self, outage: Outage) -> int | None:
        return next((proposal.pk for proposal in outage.proposals.all() if proposal.is_open), None)


class OutageDraftSerializer(serializers.ModelSerializer):
    class Meta:
        model = Draft
        fields = read_only_fields = ["id", "unit", *_STOP, "reason", "high_load_reason", "version"]


class OutageRoundSerializer(serializers.ModelSerializer):
    class Meta:
        model = Round
        fields = read_only_fields = [
            "id",
            "contract",
            "fiscal_year",
            "due_on",
            "note",
            "submitted_at",
            "settled_at",
            "version",
        ]


class OutageVersionSerializer(serializers.Serializer):
    version = serializers.IntegerField(required=False, min_value=1, help_text="Refuse if the record has changed since.")


class _StoppageSerializer(serializers.Serializer):
    start = _Moment()
    end = _Moment(help_text="Not included.")
    available_kw = _kw()
    restricts_black_start = serializers.BooleanField(required=False)


class OutageQuestionSerializer(_StoppageSerializer):
    unit = VisibleField(Unit)
    planned = serializers.BooleanField(default=True)


class OutagePlanSerializer(_StoppageSerializer):
    unit = VisibleField(Unit)
    reason = _text()
    high_load_reason = _text(required=False)


class OutageReportSerializer(_StoppageSerializer):
    unit = VisibleField(Unit)
    end = _maybe(help_text="Empty while the unit is still out.")
    expected_end = _maybe()
    offered_at = _maybe(help_text="When the available kW was first declared, if before this request.")
    reason = _text()


class OutageDatesSerializer(_StoppageSerializer, OutageVersionSerializer):
    reason = _text()
    high_load_reason = _text(required=False)
    high_load_consent = serializers.BooleanField(required=False)


class OutageCorrectionSerializer(_StoppageSerializer, OutageVersionSerializer):
    end = _maybe()
    planned = serializers.BooleanField()
    reason = _text()


class OutageRecoverySerializer(OutageVersionSerializer):
    end = _Moment(allow_null=True, default=None)
    expected_end = _maybe()


class OutageActualsSerializer(OutageVersionSerializer):
    start = _Moment()
    end = _Moment()


class OutageReasonSerializer(serializers.Serializer):
    reason = _text()


class OutageRefusalSerializer(OutageReasonSerializer, OutageVersionSerializer):
    pass


class OutageWithdrawalSerializer(OutageVersionSerializer):
    reason = _text(required=False)


class OutageApprovalSerializer(OutageVersionSerializer):
    high_load_consent = serializers.BooleanField(
        required=False, help_text="Needed where it touches the high-load period."
    )
    note = _text(required=False)


class OutageClaimSerializer(OutageReasonSerializer):
    kind = serializers.ChoiceField(Relief.Kind.choices)
    start = _Moment()
    end = _maybe(help_text="Empty: until the outage ends.")
    kw = _kw()
    offered_at = _maybe()
    substitute_unit = VisibleField(Unit, required=False, allow_null=True)
    substitute_name = serializers.CharField(max_length=200, required=False, allow_blank=True)
    substitute_contract = serializers.CharField(max_length=60, required=False, allow_blank=True)
    spare_capacity = serializers.BooleanField(required=False)


class OutageAcceptanceSerializer(serializers.Serializer):
    start = _maybe()
    end = _maybe()
    kw = _kw(allow_null=True)
    note = _text(required=False)


class OutageCallSerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    fiscal_year = serializers.IntegerField(min_value=FIRST_YEAR, max_value=LAST_YEAR)
    due_on = serializers.DateField()
    note = _text(required=False)


class OutageFindingSerializer(serializers.Serializer):
    code = serializers.CharField()
    message = serializers.CharField()


class OutageEstimateSerializer(serializers.Serializer):
    total_yen = serializers.IntegerField(source="total")
    outage_rebate_yen = serializers.IntegerField(source="outage_rebate")
    excess_rebate_yen = serializers.IntegerField(source="excess_rebate")
    black_start_yen = serializers.IntegerField(source="black_start")
    with_pending_yen = serializers.IntegerField(source="with_pending")
    days = serializers.DecimalField(8, 2, allow_null=True)
    days_left = serializers.DecimalField(8, 2, allow_null=True)


class OutageSuggestionSerializer(serializers.Serializer):
    start = serializers.DateTimeField(source="stoppage.start")
    end = serializers.DateTimeField(source="stoppage.end")
    cost_yen = serializers.IntegerField(allow_null=True)


class OutageAssessmentSerializer(serializers.Serializer):
    conflicts = OutageFindingSerializer(many=True)
    notes = OutageFindingSerializer(many=True)
    estimate = OutageEstimateSerializer(allow_null=True)
    unpriced = serializers.ListField(child=serializers.CharField(), help_text="Why there is no estimate.")
    suggestions = OutageSuggestionSerializer(many=True)
