"""The one search box: contracts, units and documents."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import render

from billing.statements.models import Document
from contracts.common.http import Request
from contracts.common.lists import matching
from contracts.registry.models import Contract, Unit

SHOWN = 20
LOOKED_IN: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "contracts": (Contract, ("number", "provider__name", "tso__name"), ("provider", "tso")),
    "units": (
        Unit,
        ("code", "name", "terms__point_number", "terms__sites__name", "terms__sites__point_number"),
        ("contract",),
    ),
    "documents": (Document, ("number", "period", "contract__number", "contract__provider__name"), ("contract",)),
}


def search(request: Request) -> HttpResponse:
    words = request.GET.get("q", "").strip()
    found = {
        name: list(
            matching(model.objects.visible_to(request.user), fields, words)
            .select_related(*joined)
            .distinct()[: SHOWN + 1]
        )
        for name, (model, fields, joined) in LOOKED_IN.items()
        if words
    }
    context = {name: rows[:SHOWN] for name, rows in found.items()}
    more = any(len(rows) > SHOWN for rows in found.values())
    return render(request, "search.html", {"words": words, "found": any(found.values()), "more": more, **context})
