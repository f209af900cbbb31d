"""Contracts, their units as of a day, and the requests that change them."""

from functools import cached_property
from typing import Any

import django_filters
from django.db.models import Value
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from contracts.common.api import VisibleField
from contracts.common.filters import DateFilter, IntegerFilter
from contracts.common.viewsets import ViewSet
from contracts.parties.models import Company
from contracts.registry.models import ChangeRequest, Contract, Site, Unit, UnitTerms
from contracts.registry.rules import unit_fields
from contracts.registry.selectors import terms_in_force
from contracts.registry.services import requests
from contracts.registry.views.contracts import ContractFilters
from contracts.registry.views.requests import RequestFilters
from contracts.terms.forms import FORMS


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


class ContractViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    """The contracts to which the token's company is a party."""

    area = "contracts"
    queryset = Contract.objects.select_related("provider", "tso")
    serializer_class = ContractSerializer

    class filterset_class(ContractFilters):
        number = django_filters.CharFilter()


class SiteSerializer(serializers.ModelSerializer):
    class Meta:
        model = Site
        fields = unit_fields.SITE_FIELDS


def _edges() -> serializers.Field:
    return serializers.ListField(child=serializers.DecimalField(15, 3), required=False, max_length=50)


class UnitValuesSerializer(serializers.ModelSerializer):
    sites = SiteSerializer(many=True, required=False)
    output_bands = _edges()
    downtime_bands = _edges()

    class Meta:
        model = UnitTerms
        fields = [*unit_fields.FIELDS, "sites"]
        extra_kwargs = {"name": {"required": False}}


class UnitTermsSerializer(UnitValuesSerializer):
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
        """One for the whole page: building its fields takes longer than writing a unit."""
        return UnitTermsSerializer(many=True)


class UnitViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    """Units, with 別紙1 and the fee table. To enter many in a draft, upload a file to the importer `units`."""

    area = "contracts"
    queryset = Unit.objects.prefetch_related("terms__sites").order_by("contract_id", "code")
    serializer_class = UnitSerializer

    class filterset_class(django_filters.FilterSet):
        contract = IntegerFilter("contract_id")
        code = django_filters.CharFilter()
        on = DateFilter(method="in_force", help_text="Only the units, and the terms, of this day.")

        def in_force(self, units: Any, name: str, day: Any) -> Any:
            return units.filter(pk__in=terms_in_force(day).values("unit_id")).annotate(on=Value(day))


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
            "contract_before", "contract_after", "successor", "requested_at", "decided_at", "answer",
        ]  # fmt: skip


class UnitChangeSerializer(serializers.Serializer):
    code = serializers.CharField(max_length=60)
    values = UnitValuesSerializer(allow_null=True, help_text="The fields to set. Null takes the unit out.")


class AmendmentSerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    effective_on = serializers.DateField()
    reason = serializers.CharField(max_length=2000)
    units = UnitChangeSerializer(many=True, allow_empty=False)

    def validate_units(self, units: list[dict[str, Any]]) -> dict[str, Any]:
        wanted = {unit["code"]: unit["values"] for unit in units}
        if len(wanted) < len(units):
            raise serializers.ValidationError(_("同じ設備IDが2回あります。"))
        return wanted


class ChangeAnswerSerializer(serializers.Serializer):
    answer = serializers.CharField(max_length=2000, allow_blank=True, default="")


class ChangeRequestViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    """Amendments, corrections, agreed ends and successions, each of which needs the other party's consent."""

    area = "contracts"
    queryset = ChangeRequest.objects.select_related("successor")
    serializer_class = ChangeRequestSerializer

    class filterset_class(RequestFilters):
        contract = IntegerFilter("contract_id")

    @extend_schema(request=AmendmentSerializer, responses={201: ChangeRequestSerializer})
    def create(self, request: Any) -> Response:
        """Ask for an amendment to units, fees or bands, from a day on."""
        change = requests.request_amendment(actor=request.user, now=request.now, **self.validated(AmendmentSerializer))
        return Response(self.get_serializer(change).data, 201)

    def _answer(self, service: Any) -> Response:
        change, request = self.get_object(), self.request
        change = service(actor=request.user, change=change, now=request.now, **self.validated(ChangeAnswerSerializer))
        return Response(self.get_serializer(change).data)

    @extend_schema(request=ChangeAnswerSerializer)
    @action(detail=True, methods=["post"])
    def approve(self, request: Any, pk: str) -> Response:
        """Consent to the other party's request."""
        return self._answer(requests.approve)

    @extend_schema(request=ChangeAnswerSerializer)
    @action(detail=True, methods=["post"])
    def reject(self, request: Any, pk: str) -> Response:
        """Refuse the other party's request, with the reason in `answer`."""
        return self._answer(requests.reject)

    @extend_schema(request=ChangeAnswerSerializer)
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Any, pk: str) -> Response:
        """Take back one's own company's request."""
        return self._answer(requests.withdraw)


router = SimpleRouter()
router.register("contracts", ContractViewSet, "contract")
router.register("units", UnitViewSet, "unit")
router.register("change-requests", ChangeRequestViewSet, "change-request")
