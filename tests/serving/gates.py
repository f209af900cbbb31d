"""While the folder `gate` exists, each thread that comes to it signs in there and waits."""

import time
import uuid

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpResponse
from django.urls import path

from contracts.common.files import DurableStorage
from portal.urls import *  # noqa: F403
from portal.urls import urlpatterns

GATE = settings.DATA_DIR / "gate"


def wait_at_gate():
    if GATE.exists():
        (GATE / uuid.uuid4().hex).touch()
    while GATE.exists():
        time.sleep(0.05)


class HungStorage(DurableStorage):
    def _save(self, name, content):
        wait_at_gate()
        return super()._save(name, content)


@login_not_required
def slow(request):
    wait_at_gate()
    return HttpResponse()


urlpatterns = [*urlpatterns, path("slow/", slow)]
