"""The base of every API route."""

from typing import Any

from rest_framework import negotiation, viewsets
from rest_framework.serializers import ListSerializer

from contracts.common.api import once
from contracts.common.serializers import contain_rows, validated


class _AnyAccept(negotiation.DefaultContentNegotiation):
    """A route sends JSON or a file, so a client that asks for the file's type is not refused."""

    def select_renderer(self, request: Any, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class ViewSet(viewsets.GenericViewSet):
    """Set `queryset` and `area` (one of `parties.models.API_AREAS`); add DRF's list and retrieve mixins."""

    request: Any
    area = ""
    content_negotiation_class: Any = _AnyAccept
    lookup_value_regex = "[0-9]{1,18}"

    def get_queryset(self) -> Any:
        rows: Any = super().get_queryset()
        return rows.none() if getattr(self, "swagger_fake_view", False) else rows.visible_to(self.request.user)

    def initial(self, request: Any, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        key = request.headers.get("Idempotency-Key")
        if key and request.method == "POST" and (handler := getattr(self, "post", None)):
            self.post = once(handler, key)

    def get_serializer(self, *args: Any, **kwargs: Any) -> Any:
        serializer = super().get_serializer(*args, **kwargs)
        if isinstance(serializer, ListSerializer):
            contain_rows(serializer)
        return serializer

    def validated(self, serializer_class: Any, data: object = None) -> Any:
        """The request's body, or other data such as its query, checked."""
        return validated(serializer_class, self.request.data if data is None else data, self.get_serializer_context())
