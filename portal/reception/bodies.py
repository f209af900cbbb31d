"""Reading a request's whole body before any work is done on it, and refusing one that is over its route's limits."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from django.core.exceptions import BadRequest, RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.core.handlers.wsgi import LimitedStream
from django.http import HttpRequest, HttpResponse
from django.utils import translation

from contracts.tabular.limits import MEGABYTE
from portal import errors
from portal.middleware import Handler, language_of, last_byte_at
from portal.reception.lanes import look_up, route_of
from portal.reception.limits import ANONYMOUS, Limits, limits_of
from portal.reception.senders import sender_of

try:
    from gunicorn.http.errors import ParseException
except ImportError:  # gunicorn does not load on Windows
    ParseException = OSError

MULTIPART, FORM = "multipart/form-data", "application/x-www-form-urlencoded"


class _OverLimit(Exception):
    def __init__(self, limits: Limits, *, needs_sign_in: bool = False) -> None:
        self.limits, self.needs_sign_in = limits, needs_sign_in


def _declared_length(request: HttpRequest) -> int | None:
    """None for a body that is sent in chunks."""
    if "HTTP_TRANSFER_ENCODING" in request.META and request.META.get("wsgi.input_terminated"):
        return None
    with suppress(ValueError):
        return max(0, int(request.META.get("CONTENT_LENGTH") or 0))
    return 0


def _pieces(request: HttpRequest, length: int | None) -> Iterator[bytes]:
    stream, size = request.META["wsgi.input"], 0
    while length is None or size < length:
        try:
            piece = stream.read(ANONYMOUS.text + size // 8 if length is None else min(MEGABYTE, length - size))
        except (OSError, ParseException) as error:
            raise BadRequest("the body could not be read") from error
        if not piece and length is None:
            return
        if not piece:
            raise BadRequest("the body ended early")
        size += len(piece)
        yield piece


def _spool(request: HttpRequest, length: int | None, body: IO[bytes], limits: Limits) -> None:
    """Fields are counted as they come, since parsing too many is what costs."""
    multipart, signed_in = request.content_type == MULTIPART, False
    boundary = (request.content_params or {}).get("boundary", "")
    separator = b"--" + boundary.encode() if multipart else b"&" if request.content_type == FORM else None

    def check(size: int, fields: int) -> None:
        nonlocal signed_in
        if size > limits.size(multipart=multipart) or fields > limits.fields:
            raise _OverLimit(limits)
        if not signed_in and (size > ANONYMOUS.text or fields > ANONYMOUS.fields):
            if not look_up(lambda: sender_of(request)):
                raise _OverLimit(ANONYMOUS, needs_sign_in=True)
            signed_in = True

    check(length or 0, 0)
    fields = -1 if multipart else 1
    for piece in _pieces(request, length):
        body.write(piece)
        fields += piece.count(separator) if separator else 0
        check(body.tell(), fields)


def attach(request: Any, body: IO[bytes], size: int) -> None:
    """Make a file the request's body."""
    body.seek(0)
    request.META["CONTENT_LENGTH"] = str(size)
    request._stream, request.body_file = LimitedStream(body, size), body  # type: ignore[arg-type]


def _check_text(request: HttpRequest, limits: Limits) -> None:
    """A route that takes large files does not take text of that size in their place."""
    try:
        size = sum(len(value) for _name, values in request.POST.lists() for value in values)
    except (RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent):
        size = limits.text + 1
    if size > limits.text:
        raise _OverLimit(Limits(limits.text, limits.fields))


def read_body(get_response: Handler) -> Callable[[Any], HttpResponse]:
    """Also sets `request.now` to when its last byte came, so that no wait makes it late and no slow sender early."""

    def middleware(request: Any) -> HttpResponse:
        if (length := _declared_length(request)) == 0:
            request.now = last_byte_at(request)
            return get_response(request)
        limits, multipart = limits_of(route_of(request)), request.content_type == MULTIPART
        with SpooledTemporaryFile(MEGABYTE) as body:
            try:
                _spool(request, length, body, limits)
                request.now = last_byte_at(request)
                attach(request, body, body.tell())
                if multipart and limits.files:
                    _check_text(request, limits)
            except _OverLimit as over:
                if over.needs_sign_in and request.path.startswith("/api/"):
                    request.now = last_byte_at(request)
                    attach(request, body, 0)  # so that it gets the API's own 401
                    return get_response(request)
                size = over.limits.files if multipart and over.limits.files else over.limits.text
                with translation.override(language_of(request)):
                    return errors.too_large(request, size, over.limits.fields, needs_sign_in=over.needs_sign_in)
            return get_response(request)

    return middleware
