"""The users' guides of docs/guide, shown inside the portal."""

from functools import cache

from django.conf import settings
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.safestring import mark_safe
from markdown_it import MarkdownIt

from contracts.common.http import Request
from contracts.parties.models import Role


@cache
def _html(role: str) -> str:
    text = (settings.ASSET_DIR / "docs" / "guide" / f"{role}.md").read_text(encoding="utf-8")
    return (
        MarkdownIt("commonmark", {"html": False})
        .enable("table")
        .render(text)
        .replace('.md"', '/"')
        .replace('href="./', 'href="../')
    )


def own_guide(request: Request) -> HttpResponse:
    return redirect("guide", next((role for role in Role.values if role in request.user.roles), Role.VIEWER))


def guide(request: Request, role: str) -> HttpResponse:
    if role not in Role.values:
        raise Http404
    return render(request, "guide.html", {"roles": Role.choices, "text": mark_safe(_html(role))})
