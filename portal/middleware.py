from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils import timezone, translation

from contracts.common.http import Request

Handler = Callable[[HttpRequest], HttpResponse]


def stamp_arrival(get_response: Handler) -> Callable[[Request], HttpResponse]:
    """Note when a request came, so that a wait for a lock never makes a submission late."""

    def middleware(request: Request) -> HttpResponse:
        if request.method == "POST" and request.content_type != "multipart/form-data":
            request.body  # noqa: B018 - it has not arrived until its body has
        request.now = timezone.localtime()
        return get_response(request)

    return middleware


def choose_language(get_response: Handler) -> Handler:
    """Japanese until a person chooses otherwise, whatever their browser asks for. The API follows Accept-Language."""

    def middleware(request: HttpRequest) -> HttpResponse:
        language = request.COOKIES.get(settings.LANGUAGE_COOKIE_NAME, "")
        if request.path.startswith("/api/v1/"):
            language = translation.get_language_from_request(request)
        if language not in dict(settings.LANGUAGES):
            language = settings.LANGUAGE_CODE
        with translation.override(language):
            response = get_response(request)
        response.headers.setdefault("Content-Language", language)
        return response

    return middleware
