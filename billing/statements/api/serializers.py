from typing import Any

from django.utils.translation import gettext_lazy as _
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.reverse import reverse

from billing.statements import forms
from billing.statements.filters import PERIOD_PATTERN
from billing.statements.models import AgreedAmount, Consultation, Document, Objection, Run
from billing.statements.rules import figures
from billing.statements.selectors.consent import ConsentState, consent_state_of
from billing.statements.selectors.issue_doubts import doubts_about_issuing
from contracts.common.api import VisibleField
from contracts.common.doubts import Doubt
from contracts.common.serializers import DoubtsField, WithDoubts, like
from contracts.registry.models import Contract
from contracts.terms.clock import day_of


class PeriodSerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    period = serializers.RegexField(
        f"^{PERIOD_PATTERN}$",
        help_text="The month in which the period ends.",
        error_messages={"invalid": _("2023-07 の形で入力してください。")},
    )


class RunSerializer(serializers.ModelSerializer):
    failed = serializers.BooleanField()
    issued = serializers.SerializerMethodField()

    class Meta:
        model = Run
        fields = [
            "id",
            "contract",
            "period",
            "is_trial",
            "calculated_at",
            "failed",
            "issued",
            "net_yen",
            "bundle_sha256",
            "rules_version",
        ]

    def get_issued(self, run: Run) -> bool:
        return hasattr(run, "issue")


@extend_schema_field({"type": "object", "additionalProperties": True, "nullable": True})
class ResultField(serializers.JSONField):
    pass


class RunDetailSerializer(RunSerializer):
    result = ResultField(help_text="As `chosei settle --json` prints it; null when the run failed.", allow_null=True)
    faults = serializers.ListField(source="load_faults", child=serializers.CharField())
    doubts = DoubtsField(help_text="What is in doubt about issuing it. Empty for a trial, and once it is issued.")

    class Meta(RunSerializer.Meta):
        fields = [*RunSerializer.Meta.fields, "result", "faults", "doubts"]

    def get_doubts(self, run: Run) -> list[Doubt]:
        return [] if self.get_issued(run) else doubts_about_issuing([run], self.context["request"].now)[run.pk]


class IssueRunSerializer(serializers.Serializer):
    reason = like(forms.ConsultedForm, "reason", required=False, help_text="Needed for a correction.")
    consulted = like(
        forms.ConsultedForm,
        "consulted",
        required=False,
        help_text="A consultation held elsewhere, where the form asks for one.",
    )


class StatementSerializer(serializers.ModelSerializer):
    run = serializers.IntegerField(source="issue.run_id", allow_null=True)
    standing = serializers.SerializerMethodField()
    pdf = serializers.SerializerMethodField()

    class Meta:
        model = Document
        fields = [
            "id", "number", "kind", "contract", "period", "run", "issuer", "issued_on", *Document.AMOUNTS,
            "standing", "consent_by", "replaces", "sha256", "pdf",
        ]  # fmt: skip

    @extend_schema_field(serializers.ChoiceField(ConsentState.choices))
    def get_standing(self, document: Document) -> str:
        return consent_state_of(document, day_of(self.context["request"].now)).value

    @extend_schema_field(OpenApiTypes.URI)
    def get_pdf(self, document: Document) -> str:
        return reverse("api:statement-pdf", [document.pk], request=self.context["request"])


class StatementLineSerializer(serializers.Serializer):
    key = serializers.CharField()
    description = serializers.CharField()
    amount = serializers.IntegerField()
    clause = serializers.CharField(allow_blank=True)


class StatementDetailSerializer(StatementSerializer):
    lines = serializers.SerializerMethodField()

    class Meta(StatementSerializer.Meta):
        fields = [*StatementSerializer.Meta.fields, "lines"]

    @extend_schema_field(StatementLineSerializer(many=True))
    def get_lines(self, document: Document) -> Any:
        if not document.is_statement or document.issue is None:
            return []
        stated = figures.document_of(document.issue.run.load_result(), document.kind)
        return StatementLineSerializer(stated.lines, many=True).data


class ConsentedSerializer(WithDoubts, StatementDetailSerializer):
    class Meta(StatementDetailSerializer.Meta):
        fields = [*StatementDetailSerializer.Meta.fields, "doubts"]


class IssuedSerializer(WithDoubts):
    sequence = serializers.IntegerField()
    notified_on = serializers.DateField()
    documents = StatementSerializer(many=True)


class ObjectionSerializer(serializers.ModelSerializer):
    class Meta:
        model = Objection
        fields = [
            "id",
            "document",
            "line_key",
            "line_description",
            "line_yen",
            "claimed_yen",
            "reason",
            "raised_at",
            "status",
            "answer",
            "version",
        ]


class WithdrawnObjectionSerializer(WithDoubts, ObjectionSerializer):
    class Meta(ObjectionSerializer.Meta):
        fields = [*ObjectionSerializer.Meta.fields, "doubts"]


class WithdrawalReviewSerializer(serializers.Serializer):
    restore = serializers.BooleanField(help_text="False confirms its end.")


class NewObjectionSerializer(serializers.Serializer):
    document = VisibleField(Document)
    line_key = serializers.CharField(max_length=40, help_text="A line's key, business_tax, consumption_tax or total.")
    reason = like(forms.ObjectionForm, "reason")
    claimed_yen = like(forms.ObjectionForm, "claimed_yen")


class ObjectionAnswerSerializer(serializers.Serializer):
    accept = serializers.BooleanField()
    text = like(forms.ObjectionAnswerForm, "text")
    version = serializers.IntegerField(
        required=False, help_text="Refuses the answer if the objection has changed since."
    )


class ConsultationSerializer(serializers.ModelSerializer):
    difference_yen = serializers.SerializerMethodField(help_text="With taxes; positive when the TSO pays more.")

    class Meta:
        model = Consultation
        fields = [
            "id",
            "contract",
            "period",
            "reason",
            "difference_yen",
            "proposed_at",
            "status",
            "answer",
            "answered_at",
        ]

    def get_difference_yen(self, consultation: Consultation) -> int:
        return (consultation.run.net_yen or 0) - (consultation.issue.run.net_yen or 0)


class ConsultedSerializer(WithDoubts, ConsultationSerializer):
    class Meta(ConsultationSerializer.Meta):
        fields = [*ConsultationSerializer.Meta.fields, "doubts"]


class NewConsultationSerializer(serializers.Serializer):
    run = VisibleField(Run)
    reason = like(forms.ReissueForm, "reason")


class ConsultationReplySerializer(serializers.Serializer):
    agree = serializers.BooleanField()
    text = like(forms.ReplyForm, "text", default="")


class AgreedAmountSerializer(serializers.ModelSerializer):
    class Meta:
        model = AgreedAmount
        fields = [
            "id",
            "label",
            "contract",
            "period",
            "description",
            "payer",
            "amount_yen",
            "tax",
            "entered_at",
            "cancelled_at",
        ]


class NewAgreedAmountSerializer(PeriodSerializer):
    description = like(forms.AgreedAmountForm, "description")
    payer = serializers.ChoiceField(AgreedAmount.Payer.choices)
    amount_yen = like(forms.AgreedAmountForm, "amount_yen")
    tax = serializers.ChoiceField(AgreedAmount.Tax.choices)
