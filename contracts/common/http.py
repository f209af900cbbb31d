"""Requests as views receive them, and files as they send them."""

import mimetypes
from datetime import datetime
from typing import IO, TYPE_CHECKING

from django.http import FileResponse, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.utils.http import content_disposition_header

if TYPE_CHECKING:
    from contracts.parties.models import User

_UNSAFE_IN_NAMES = dict.fromkeys([*range(32), 127, *map(ord, '\\/:*?"<>|')], "_")


class Request(HttpRequest):
    """For annotations: a signed-in request, stamped with the moment it arrived."""

    user: "User"
    now: datetime


def safe_filename(name: str) -> str:
    return name.translate(_UNSAFE_IN_NAMES).strip(". ") or "file"


def download(content: bytes | IO[bytes], filename: str, *, content_type: str = "") -> HttpResponseBase:
    """Send a file as a download, never as something for the browser to render."""
    filename = safe_filename(filename)
    content_type = content_type or mimetypes.guess_type(filename)[0] or "application/octet-stream"
    kind = HttpResponse if isinstance(content, bytes) else FileResponse
    response: HttpResponseBase = kind(content, content_type=content_type)
    response["Content-Disposition"] = content_disposition_header(True, filename) or "attachment"
    response["Cache-Control"] = "private, no-store"
    return response
