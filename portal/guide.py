"""The users' guides of docs/guide, shown inside the portal."""

import re
from functools import cache
from itertools import pairwise
from typing import Any

from django.conf import settings
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.safestring import mark_safe
from markdown_it import MarkdownIt

from contracts.common.http import Request
from contracts.parties.models import Role


@cache
def _page(role: str) -> dict[str, Any]:
    """A guide's title, its sections' titles and its text. A link to `./clerk.md` becomes one to that guide's page."""
    source = (settings.ASSET_DIR / "docs" / "guide" / f"{role}.md").read_text(encoding="utf-8")
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    _opening, title, _closing, *tokens = markdown.parse(re.sub(r"\(\./(\w+)\.md\)", r"(../\1/)", source))
    sections = []
    for token, following in pairwise(tokens):
        if (token.type, token.tag) == ("heading_open", "h2"):
            sections.append(following.content)
            token.attrSet("id", f"section-{len(sections)}")
    text = markdown.renderer.render(tokens, markdown.options, {})
    return {"title": title.content, "sections": sections, "text": mark_safe(text)}


def own_guide(request: Request) -> HttpResponse:
    return redirect("guide", next((role for role in Role.values if role in request.user.roles), Role.VIEWER))


def guide(request: Request, role: str) -> HttpResponse:
    if role not in Role.values:
        raise Http404
    return render(request, "guide.html", {"roles": Role.choices, **_page(role)})
