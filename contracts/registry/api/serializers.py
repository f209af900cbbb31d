"""What the API takes and gives."""

from functools import cached_property
from typing import Any

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from contracts.common.api import VisibleField
from contracts.common.forms import reason_field
from contracts.common.serializers import WithDoubts, like
from contracts.parties.models import Company
from contracts.registry.forms.units import AmendmentOptions, code_field
from contracts.registry.models import ChangeRequest, Contract, Site, Unit, UnitTerms
from contracts.registry.rules import unit_fields
from contracts.registry.selectors import table_on
from contracts.terms.forms import FORMS


def _edges(digits: int = 15) -> serializers.Field:
    child = serializers.DecimalField(digits, 3)
    return serializers.ListField(child=child, required=False, max_length=unit_fields.MAX_BANDS)


class PartySerializer(serializers.ModelSerializer):
    class Meta:
        model = Company
        fields = ["id", "name", "registration_number"]


class ContractSerializer(serializers.ModelSerializer):
    form_id = serializers.ChoiceField(list(FORMS))
    provider = PartySerializer()
    tso = PartySerializer()
    last_day = serializers.DateField(help_text="The last day of provision, after any early end.")
    terms = serializers.DictField(help_text="Where the contract fills in, or departs from, its form.")

    class Meta:
        model = Contract
        fields = [
            "id", "number", "form_id", "status", "provider", "tso", "start", "end", "last_day", "signed_on",
            "terminated_on", "terms", "revenue_tax_rate", "business_tax_rate", "energy_contract",
        ]  # fmt: skip
        read_only_fields = fields


class SiteSerializer(serializers.ModelSerializer):
    class Meta:
        model = Site
        fields = unit_fields.SITE_FIELDS


class UnitValuesSerializer(serializers.ModelSerializer):
    sites = SiteSerializer(many=True, required=False)
    output_bands = _edges()
    downtime_bands = _edges()

    class Meta:
        model = UnitTerms
        fields = [*unit_fields.FIELDS, "sites"]
        extra_kwargs = {"name": {"required": False}}


class UnitTermsSerializer(UnitValuesSerializer):
    # A page or a file may have stored an edge of 15 digits in 万kW, and that must still be written out.
    output_bands = _edges(22)
    downtime_bands = _edges(22)

    class Meta:
        model = UnitTerms
        fields = ["valid_from", "valid_until", *unit_fields.FIELDS, "sites"]
        extra_kwargs = {
            "valid_from": {"help_text": "Null: from the contract's start."},
            "valid_until": {"help_text": "Not included. Null: to the contract's end."},
        }


class UnitSerializer(serializers.ModelSerializer):
    terms = serializers.SerializerMethodField(help_text="Its rows of the 別紙, oldest first; with `on`, that day's.")

    class Meta:
        model = Unit
        fields = ["id", "contract", "code", "name", "terms"]

    @extend_schema_field(UnitTermsSerializer(many=True))
    def get_terms(self, unit: Unit) -> Any:
        day = getattr(unit, "on", None)
        return self._rows.to_representation([span for span in unit.terms.all() if not day or span.covers(day)])

    @cached_property
    def _rows(self) -> Any:
        """One serializer serves the whole page, since building its fields takes longer than writing a unit."""
        return UnitTermsSerializer(many=True)


class PatchSerializer(serializers.Serializer):
    code = serializers.CharField()
    name = serializers.CharField()
    before = serializers.DictField(allow_null=True, help_text="Null: the unit is new.")
    after = serializers.DictField(allow_null=True, help_text="Null: the unit leaves the contract.")


class ChangeRequestSerializer(serializers.ModelSerializer):
    units = PatchSerializer(many=True, source="unit_patches")
    contract_before = serializers.DictField()
    contract_after = serializers.DictField()
    successor = PartySerializer(allow_null=True)

    class Meta:
        model = ChangeRequest
        fields = [
            "id", "contract", "number", "kind", "status", "side", "effective_on", "reason", "units",
            "contract_before", "contract_after", "successor", "requested_at", "decided_at", "answer", "paper",
        ]  # fmt: skip


class ApprovedChangeSerializer(WithDoubts, ChangeRequestSerializer):
    class Meta(ChangeRequestSerializer.Meta):
        fields = [*ChangeRequestSerializer.Meta.fields, "doubts"]


class UnitChangeSerializer(serializers.Serializer):
    code = like(code_field())
    values = UnitValuesSerializer(allow_null=True, help_text="The fields to set. Null takes the unit out.")


class AmendmentSerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    effective_on = like(AmendmentOptions, "effective_on")
    reason = like(AmendmentOptions, "reason")
    paper = like(AmendmentOptions, "paper", help_text="The document that already agreed to it. It allows a past day.")
    units = UnitChangeSerializer(many=True, allow_empty=False)

    def validate_units(self, units: list[dict[str, Any]]) -> dict[str, Any]:
        wanted = {unit["code"]: unit["values"] for unit in units}
        if len(wanted) < len(units):
            raise serializers.ValidationError(_("同じ設備IDが2回あります。"))
        return wanted

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        clashes = unit_fields.code_clashes(table_on(attrs["contract"], attrs["effective_on"]))
        if code := next(filter(clashes, attrs["units"]), None):
            raise serializers.ValidationError({"units": unit_fields.code_taken(code)})
        return attrs


class ChangeAnswerSerializer(serializers.Serializer):
    answer = like(reason_field(required=False), default="")
