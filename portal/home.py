"""The home page: what must I do, and by when?"""

from dataclasses import replace

from django.http import HttpResponse
from django.shortcuts import render

from contracts.activity.models import Notice
from contracts.common.agenda import Todo, todos_for
from contracts.common.formats import joined
from contracts.common.http import Request
from portal.first_run import first_steps

NAMED = 4


def _merged(todos: list[Todo]) -> list[Todo]:
    """Work that one form does for several contracts is one line, due when the first of them is."""
    alike: dict[tuple[str, str], list[Todo]] = {}
    for todo in todos:
        alike.setdefault((str(todo.title), todo.url), []).append(todo)
    return [
        replace(same[0], subject=joined(todo.subject for todo in same[:NAMED]) + "…" * (len(same) > NAMED))
        for same in alike.values()
    ]


def home(request: Request) -> HttpResponse:
    todos, steps = _merged(todos_for(request.user, request.now)), first_steps(request.user)
    own_steps = [step for step in steps if request.user.can(*step.roles)]
    notices = Notice.objects.filter(recipient=request.user)[:5]
    return render(
        request,
        "home.html",
        {"todos": todos, "notices": notices, "now": request.now, "steps": steps, "own_steps": own_steps},
    )
