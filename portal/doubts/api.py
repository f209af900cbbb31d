"""The list of doubts, for programs."""

from typing import Any

from django.core.exceptions import ValidationError
from django.urls import path
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from contracts.common.serializers import DoubtSerializer
from contracts.common.viewsets import ViewSet
from portal.doubts.listing import DoubtFilter


class ListedDoubtSerializer(DoubtSerializer):
    contract = serializers.IntegerField(source="contract_id")
    needs_correction = serializers.BooleanField(help_text="A stored record to correct, as against an open question.")
    first_day = serializers.DateField(allow_null=True, help_text="Of the days that it bears on; null is unbounded.")
    last_day = serializers.DateField(allow_null=True)


class DoubtViewSet(ViewSet):
    """What is on record and may make an amount wrong. A doubt clears itself when its record is put right."""

    area = "statements"
    serializer_class = ListedDoubtSerializer
    filter_backends = ()

    @extend_schema(
        parameters=[
            OpenApiParameter("contract", int),
            OpenApiParameter("needs_correction", bool),
            OpenApiParameter("period", str, description="Only those that bear on this period, such as 2023-07."),
            OpenApiParameter("code", str),
        ]
    )
    def list(self, request: Any) -> Response:
        form = DoubtFilter(request.query_params, request.user)
        if not form.is_valid():
            raise ValidationError(form.errors.as_data())
        code = request.query_params.get("code")
        found: Any = [doubt for doubt in form.doubts(request.now) if not code or doubt.code == code]
        return self.get_paginated_response(self.get_serializer(self.paginate_queryset(found), many=True).data)


# A router's resources are rows of a table, each with an id; doubts are not.
urlpatterns = [path("doubts/", DoubtViewSet.as_view({"get": "list"}), name="doubt-list")]
