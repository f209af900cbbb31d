import socket
import struct
import sys
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import cast

from django.conf import settings
from django.core.files.uploadhandler import FileUploadHandler
from django.http import HttpRequest, HttpResponse
from django.utils import timezone, translation

from contracts.common.http import Request

Handler = Callable[[HttpRequest], HttpResponse]


def last_byte_at(request: HttpRequest) -> datetime:
    """When the kernel last received a byte of the request, perhaps long before a thread was free. If unknown, now."""
    connection = request.META.get("gunicorn.socket")
    if sys.platform != "linux" or connection is None or connection.family == socket.AF_UNIX:
        return timezone.localtime()

    def reading() -> datetime:
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 56)
        [milliseconds] = struct.unpack_from("I", info, 52)  # tcpi_last_data_recv
        # The clock is read second, and one of the kernel's ticks is allowed for, so a reading is never too early.
        return timezone.localtime() - timedelta(milliseconds=max(0, milliseconds - 10))

    return min(reading() for _ in range(3))  # one is late if another thread ran between its two steps


class StampAtLastByte(FileUploadHandler):
    """Stamp a multipart request when its body is read. It is not read ahead: it may be large, and its sender unknown."""

    def receive_data_chunk(self, raw_data: bytes, start: int) -> bytes:
        return raw_data

    def file_complete(self, file_size: int) -> None:
        """Return no file, so that the next upload handler stores it."""

    def upload_complete(self) -> None:
        request = cast(Request, self.request)
        request.now = last_byte_at(request)


def stamp_arrival(get_response: Handler) -> Callable[[Request], HttpResponse]:
    """Note when a request came, for a site whose own `MIDDLEWARE` lacks `reception.bodies.read_body`."""

    def middleware(request: Request) -> HttpResponse:
        if request.content_type == "multipart/form-data":
            request.upload_handlers.insert(0, StampAtLastByte(request))
        elif request.method == "POST":
            request.body  # noqa: B018 - it has not arrived until its body has
        request.now = last_byte_at(request) if request.method == "POST" else timezone.localtime()
        return get_response(request)

    return middleware


def language_of(request: HttpRequest) -> str:
    """Japanese until a person chooses otherwise, whatever their browser asks for. The API follows Accept-Language."""
    language = request.COOKIES.get(settings.LANGUAGE_COOKIE_NAME, "")
    if request.path.startswith("/api/v1/"):
        language = translation.get_language_from_request(request)
    return language if language in dict(settings.LANGUAGES) else settings.LANGUAGE_CODE


def choose_language(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        language = language_of(request)
        with translation.override(language):
            response = get_response(request)
        response.headers.setdefault("Content-Language", language)
        return response

    return middleware
