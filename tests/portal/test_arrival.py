import socket
import sys
import time

import pytest
from django.utils import timezone

from portal.middleware import stamp_arrival


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says when a socket last received data")
def test_a_request_that_waited_for_a_thread_is_stamped_when_its_last_byte_came(rf):
    with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()) as client:
        client.sendall(b"the head")
        time.sleep(0.3)
        before_last_byte = timezone.now()
        client.sendall(b"the body")
        time.sleep(0.3)
        with server.accept()[0] as accepted:
            request = rf.post("/", "a=1", content_type="application/x-www-form-urlencoded")
            request.META["gunicorn.socket"] = accepted
            taken_up = timezone.now()
            stamp_arrival(lambda request: None)(request)
    assert before_last_byte <= request.now < taken_up
