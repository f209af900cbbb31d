"""Contracts, their units as of a day, and the requests that change them."""

from typing import Any

import django_filters
from django.db.models import Value
from drf_spectacular.utils import extend_schema
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from contracts.common.filters import DateFilter, IntegerFilter
from contracts.common.viewsets import ViewSet
from contracts.registry.api.serializers import (
    AmendmentSerializer,
    ApprovedChangeSerializer,
    ChangeAnswerSerializer,
    ChangeRequestSerializer,
    ContractSerializer,
    UnitSerializer,
)
from contracts.registry.filters import ContractFilters, ContractRequestFilters
from contracts.registry.models import ChangeRequest, Contract, Unit
from contracts.registry.selectors import doubts_about_change, terms_in_force
from contracts.registry.services import requests


class ContractViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    """The contracts to which the token's company is a party."""

    area = "contracts"
    queryset = Contract.objects.select_related("provider", "tso")
    serializer_class = ContractSerializer

    class filterset_class(ContractFilters):
        number = django_filters.CharFilter()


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


class ChangeRequestViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    """Amendments, corrections, agreed ends and successions, each of which needs the other party's consent."""

    area = "contracts"
    queryset = ChangeRequest.objects.select_related("successor")
    serializer_class = ChangeRequestSerializer

    class filterset_class(ContractRequestFilters):
        contract = IntegerFilter("contract_id")

    @extend_schema(request=AmendmentSerializer, responses={201: ChangeRequestSerializer})
    def create(self, request: Any) -> Response:
        """Ask for an amendment to units, fees or bands, from a day on."""
        change = requests.request_amendment(actor=request.user, now=request.now, **self.validated(AmendmentSerializer))
        return Response(self.get_serializer(change).data, 201)

    def _answer(self, service: Any, serializer_class: Any = ChangeRequestSerializer, **context: Any) -> Response:
        change, request = self.get_object(), self.request
        change = service(actor=request.user, change=change, now=request.now, **self.validated(ChangeAnswerSerializer))
        return Response(serializer_class(change, context={**self.get_serializer_context(), **context}).data)

    @extend_schema(request=ChangeAnswerSerializer, responses=ApprovedChangeSerializer)
    @action(detail=True, methods=["post"])
    def approve(self, request: Any, pk: str) -> Response:
        """Consent to the other party's request."""
        doubts = doubts_about_change(self.get_object(), request.now)
        return self._answer(requests.approve, ApprovedChangeSerializer, doubts=doubts)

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
