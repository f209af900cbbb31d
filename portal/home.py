"""The home page: what must I do, and by when?"""

from django.http import HttpResponse
from django.shortcuts import render

from contracts.activity.models import Notice
from contracts.common.agenda import todos_for
from contracts.common.http import Request
from portal.first_run import first_steps


def home(request: Request) -> HttpResponse:
    todos = todos_for(request.user, request.now)
    notices = Notice.objects.filter(recipient=request.user)[:5]
    return render(
        request,
        "home.html",
        {"todos": todos, "notices": notices, "now": request.now, "steps": first_steps(request.user)},
    )
