import io
from datetime import timedelta

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.handlers.wsgi import WSGIRequest
from django.test import RequestFactory
from django.test.client import MULTIPART_CONTENT

from portal.middleware import stamp_arrival
from tests.support import jst

BEGUN = jst("2023-07-04 13:59")


@pytest.mark.parametrize(
    ("content_type", "body"),
    [
        ("application/x-www-form-urlencoded", "v1=10"),
        (MULTIPART_CONTENT, {"v1": "10"}),
        (MULTIPART_CONTENT, {"v1": "10", "file": SimpleUploadedFile("表.csv", b"1" * 200_000)}),
    ],
    ids=["form", "parts", "file"],
)
def test_a_request_has_arrived_when_its_body_has(content_type, body):
    environ = RequestFactory().post("/", body, content_type).environ
    with time_machine.travel(BEGUN, tick=False) as clock:

        class SlowLine(io.BytesIO):
            def read(self, *size):
                clock.shift(timedelta(minutes=2))
                return super().read(*size)

        request = WSGIRequest(environ | {"wsgi.input": SlowLine(environ["wsgi.input"].read())})
        value, now = stamp_arrival(lambda request: (request.POST["v1"], request.now))(request)
    assert value == "10" and now > jst("2023-07-04 14:00")
