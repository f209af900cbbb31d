"""What the API takes and gives. A request's fields are made from those of the page that does the same thing."""

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from contracts.common.api import VisibleField
from contracts.common.forms import ReasonForm
from contracts.common.serializers import like
from contracts.outages.forms import (
    AcceptanceForm,
    ActualsForm,
    AllowanceForm,
    CallForm,
    DatesForm,
    ForcedOutageForm,
    OutageCorrectionForm,
    OutageReliefForm,
    PlanForm,
    ProposalApprovalForm,
    RecoveryForm,
    ReliefEndForm,
    StoppageForm,
    WithdrawalForm,
)
from contracts.outages.models import Draft, Outage, Proposal, Relief, Round
from contracts.registry.models import Contract, Unit

_STOP = ["start", "end", "available_kw", "restricts_black_start"]
_REQUEST = ["id", "outage", "kind", "status", "side", "author", "created_at", "reason"]
_DECISION = ["decided_by", "decided_at", "decision_note"]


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
    end_assumed = serializers.BooleanField(
        source="has_assumed_end",
        read_only=True,
        help_text="`end` is only expected. `recovery` confirms or replaces it.",
    )
    open_proposal = serializers.SerializerMethodField(help_text="The id of the proposal that awaits a decision.")

    class Meta:
        model = Outage
        fields = read_only_fields = [
            "id", "number", "contract", "unit", "unit_code", "planned", "status", "counts", *_STOP, "agreed_start",
            "agreed_end", "is_actual", "expected_end", "exemption", "reason", "open_proposal", "created_at", "version",
            "end_assumed", "exempt_start", "exempt_end", "available_until", "output_note",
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
    start = like(StoppageForm, "start")
    end = like(StoppageForm, "end", help_text="Not included.")
    available_kw = like(StoppageForm, "available_kw")
    restricts_black_start = serializers.BooleanField(required=False)


class OutageQuestionSerializer(_StoppageSerializer):
    unit = VisibleField(Unit)
    planned = serializers.BooleanField(default=True)


class OutagePlanSerializer(_StoppageSerializer):
    unit = VisibleField(Unit)
    reason = like(PlanForm, "reason")
    high_load_reason = like(PlanForm, "high_load_reason")


class OutageReportSerializer(_StoppageSerializer):
    unit = VisibleField(Unit)
    end = like(ForcedOutageForm, "end", allow_null=True, help_text="Empty while the unit is still out.")
    expected_end = like(ForcedOutageForm, "expected_end", allow_null=True)
    offered_at = like(
        ForcedOutageForm,
        "offered_at",
        allow_null=True,
        help_text="When the available kW was first declared, if before this request.",
    )
    reason = like(ForcedOutageForm, "reason")


class OutageDatesSerializer(_StoppageSerializer, OutageVersionSerializer):
    reason = like(DatesForm, "reason")
    high_load_reason = like(DatesForm, "high_load_reason")
    high_load_consent = serializers.BooleanField(required=False)


class OutageCorrectionSerializer(_StoppageSerializer, OutageVersionSerializer):
    end = like(OutageCorrectionForm, "end", allow_null=True)
    planned = serializers.BooleanField()
    reason = like(OutageCorrectionForm, "reason")


class OutageRecoverySerializer(OutageVersionSerializer):
    end = like(RecoveryForm, "end", allow_null=True, default=None)
    expected_end = like(RecoveryForm, "expected_end", allow_null=True)


class OutageActualsSerializer(OutageVersionSerializer):
    start = like(ActualsForm, "start")
    end = like(ActualsForm, "end")


class OutageReasonSerializer(serializers.Serializer):
    reason = like(ReasonForm, "reason")


class OutageRefusalSerializer(OutageReasonSerializer, OutageVersionSerializer):
    pass


class OutageWithdrawalSerializer(OutageVersionSerializer):
    reason = like(WithdrawalForm, "reason")


class OutageApprovalSerializer(OutageVersionSerializer):
    high_load_consent = serializers.BooleanField(
        required=False, help_text="Needed where it touches the high-load period."
    )
    note = like(ProposalApprovalForm, "note")


class OutageClaimSerializer(OutageReasonSerializer, OutageVersionSerializer):
    kind = serializers.ChoiceField(Relief.Kind.choices)
    start = like(OutageReliefForm, "start")
    end = like(OutageReliefForm, "end", allow_null=True, help_text="Empty: until the outage ends.")
    kw = like(OutageReliefForm, "kw")
    offered_at = like(OutageReliefForm, "offered_at", allow_null=True)
    substitute_unit = VisibleField(Unit, required=False, allow_null=True)
    substitute_name = like(OutageReliefForm, "substitute_name")
    substitute_contract = like(OutageReliefForm, "substitute_contract")
    spare_capacity = serializers.BooleanField(required=False)


class OutageReliefEndSerializer(OutageRefusalSerializer):
    end = like(ReliefEndForm, "end")


class OutageAllowanceSerializer(OutageRefusalSerializer):
    exemption = like(AllowanceForm, "exemption", help_text="Empty takes the exemption away.")
    exempt_start = like(AllowanceForm, "exempt_start")
    exempt_end = like(AllowanceForm, "exempt_end")
    available_until = like(AllowanceForm, "available_until", required=False)


class OutageAcceptanceSerializer(serializers.Serializer):
    version = serializers.IntegerField(required=False, min_value=1, help_text="Refuse if the outage has changed since.")
    start = like(AcceptanceForm, "start", required=False, allow_null=True)
    end = like(
        AcceptanceForm,
        "end",
        allow_null=True,
        help_text="Empty: the request's or the outage's. With neither, the expected recovery or the end of today; "
        "but `tso_fault` lasts until the outage ends.",
    )
    kw = like(AcceptanceForm, "kw", allow_null=True)
    note = like(AcceptanceForm, "note")


class OutageCallSerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    fiscal_year = like(CallForm, "fiscal_year")
    due_on = like(CallForm, "due_on")
    note = like(CallForm, "note")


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
