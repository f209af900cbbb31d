"""Adds to every operation of the OpenAPI schema what all of them share."""

from typing import Any

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiParameter
from rest_framework import serializers

ERRORS = {
    "400": "The request is malformed.",
    "401": "The token is missing, expired or revoked.",
    "403": "The token lacks the scope, or its owner the role.",
    "404": "There is no such record, or it is another company's.",
    "409": "A rule of the contract refuses this.",
    "415": "The body is not of a type that this route takes.",
    "429": "Too many requests; see Retry-After.",
}


class ErrorDetailSerializer(serializers.Serializer):
    field = serializers.CharField(allow_blank=True)
    message = serializers.CharField()


class ErrorContentSerializer(serializers.Serializer):
    code = serializers.CharField()
    message = serializers.CharField()
    details = ErrorDetailSerializer(many=True)


class ErrorSerializer(serializers.Serializer):
    error = ErrorContentSerializer()


class Schema(AutoSchema):
    def get_override_parameters(self) -> list[Any]:
        shared = []
        if self.method == "POST":
            about = "A retry with the same key and body returns the first answer and does nothing again."
            shared.append(OpenApiParameter("Idempotency-Key", str, OpenApiParameter.HEADER, description=about))
        return [*super().get_override_parameters(), *shared]

    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        operation = super().get_operation(*args, **kwargs)
        if operation:
            content = {"application/json": {"schema": self.resolve_serializer(ErrorSerializer, "response").ref}}
            for status, description in ERRORS.items():
                operation["responses"].setdefault(status, {"description": description, "content": content})
        return operation
