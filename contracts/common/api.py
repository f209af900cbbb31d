"""What every API route shares: exact numbers, scopes, one error shape and safe retries."""

import hashlib
import json
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError
from django.http import Http404
from django.utils.translation import gettext as _
from rest_framework import exceptions, pagination, parsers, permissions, renderers, serializers
from rest_framework.response import Response
from rest_framework.utils.encoders import JSONEncoder

from contracts.common.errors import Refusal
from contracts.common.models import Submission
from contracts.common.transactions import long_write
from contracts.terms.faults import BadInput


class _ExactEncoder(JSONEncoder):
    def default(self, obj: Any) -> Any:
        return f"{obj:f}" if isinstance(obj, Decimal) else super().default(obj)


class ExactJSONRenderer(renderers.JSONRenderer):
    encoder_class = _ExactEncoder


class ExactJSONParser(parsers.JSONParser):
    """Reads 12.34 as a decimal, so a price never passes through a float."""

    def parse(self, stream: Any, media_type: Any = None, parser_context: Any = None) -> Any:
        try:
            return json.loads(stream.read(), parse_float=Decimal, parse_constant=int)
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise exceptions.ParseError(_("JSONとして読めません: %(cause)s") % {"cause": error}) from error


class Pages(pagination.PageNumberPagination):
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000


class HasScope(permissions.BasePermission):
    """A token needs `<area>:read` or `<area>:write`. The services check roles as well, as they do for pages."""

    def has_permission(self, request: Any, view: Any) -> bool:
        if not request.user.is_authenticated:
            return False
        if request.auth is None or not getattr(view, "area", ""):
            return True
        scope = f"{view.area}:{'read' if request.method in permissions.SAFE_METHODS else 'write'}"
        self.message = _("このトークンには %(scope)s のスコープがありません。") % {"scope": scope}
        return scope in request.auth.scopes


class VisibleField(serializers.PrimaryKeyRelatedField):
    """An id in a request's body. Another company's record is as unknown as none."""

    def __init__(self, model: Any, **kwargs: Any) -> None:
        self.model = model
        super().__init__(
            queryset=model.objects.none(), pk_field=serializers.IntegerField(min_value=1, max_value=2**63 - 1), **kwargs
        )

    def get_queryset(self) -> Any:
        return self.model.objects.visible_to(self.context["request"].user)


class KeyReused(Refusal):
    code = "idempotency_key_reused"


def _fingerprint(request: Any) -> str:
    digest = hashlib.sha256(request.get_full_path().encode())
    fields = dict(request.data.lists()) if hasattr(request.data, "lists") else request.data
    digest.update(json.dumps(fields, sort_keys=True, default=str).encode())
    for upload in request.FILES.values():
        for chunk in upload.chunks():
            digest.update(chunk)
        upload.seek(0)
    return digest.hexdigest()


def once(handler: Callable[..., Response], key: str) -> Callable[..., Response]:
    """Wrap a POST so that a retry with the same Idempotency-Key gets the first answer. A refusal is not kept."""

    def wrapped(request: Any, *args: Any, **kwargs: Any) -> Response:
        return answer_once(_fingerprint(request), request, *args, **kwargs)

    @long_write
    def answer_once(fingerprint: str, request: Any, *args: Any, **kwargs: Any) -> Response:
        submission, first = Submission.objects.get_or_create(
            user=request.user,
            key="api:" + hashlib.sha256(key.encode()).hexdigest(),
            defaults={"fingerprint": fingerprint},
        )
        if submission.fingerprint != fingerprint:
            raise KeyReused(
                _("この Idempotency-Key は別の内容のリクエストに使われています。新しいキーを付けてください。")
            )
        if not first:
            answer: Any = submission.answer
            return Response(answer["data"], answer["status"], headers={"Idempotent-Replayed": "true"})
        response = handler(request, *args, **kwargs)
        submission.answer = {
            "status": response.status_code,
            "data": json.loads(json.dumps(response.data, cls=_ExactEncoder)),
        }
        submission.save(update_fields=["answer"])
        return response

    return wrapped


def error_body(code: str, message: object, details: list[dict[str, str]] | None = None) -> dict[str, Any]:
    return {"error": {"code": code, "message": str(message), "details": details or []}}


def _details(detail: Any, path: str = "") -> Iterator[dict[str, str]]:
    if isinstance(detail, dict | list):
        for key, inner in detail.items() if isinstance(detail, dict) else enumerate(detail):
            named = key not in ("non_field_errors", "__all__") and not (
                isinstance(detail, list) and isinstance(inner, str)
            )
            yield from _details(inner, f"{path}.{key}".lstrip(".") if named else path)
    else:
        yield {"field": path, "message": str(detail)}


def handle_error(error: Exception, context: Any) -> Response | None:
    invalid = _("入力内容に誤りがあります。")
    if isinstance(error, ValidationError):
        error = exceptions.ValidationError(serializers.as_serializer_error(error))
    match error:
        case Refusal():
            details = [{"field": error.field, "message": str(error)}] if error.field else []
            return Response(error_body(error.code, error, details), 409)
        case BadInput():
            details = [{"field": fault.column, "message": str(fault)} for fault in error.faults]
            return Response(error_body("bad_input", invalid, details), 409)
        case exceptions.ValidationError():
            return Response(error_body("invalid", invalid, list(_details(error.detail))), 400)
        case Http404():
            return Response(error_body("not_found", exceptions.NotFound.default_detail), 404)
        case PermissionDenied() | exceptions.PermissionDenied():
            return Response(error_body("forbidden", error), 403)
        case exceptions.APIException():
            headers = {
                "WWW-Authenticate": getattr(error, "auth_header", None),
                "Retry-After": getattr(error, "wait", None),
            }
            sent = {name: str(value) for name, value in headers.items() if value}
            return Response(error_body(error.default_code, error.detail), error.status_code, headers=sent)
    return None
