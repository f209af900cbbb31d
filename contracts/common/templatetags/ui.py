"""Filters and tags that every template has without loading them."""

import re
import uuid
from datetime import datetime
from typing import Any

from django import template
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.safestring import SafeString

from contracts.common import formats
from contracts.terms.text import cite

register = template.Library()
for _format in (formats.number, formats.yen, formats.day, formats.moment, formats.month, formats.display, cite):
    register.filter(_format)


@register.filter
def time_left(due: datetime, now: datetime | None = None) -> str:
    return formats.time_left(due - (now or timezone.now()))


@register.simple_tag
def badge(label: Any, tone: str = "neutral") -> SafeString:
    """A status. The tones are neutral, info, good, warn and bad."""
    return format_html('<span class="badge badge-{}">{}</span>', tone, label)


@register.filter
def urgency(due: datetime, now: datetime) -> str:
    """The tone in which to show a deadline."""
    return "bad" if due < now else "warn" if (due - now).days < 2 else "neutral"


@register.filter(is_safe=True)
def trim_text_blocks(html: str) -> str:
    """Drops the white space that ends a paragraph, heading or cell. WeasyPrint would widen a column to hold it."""
    return re.sub(r"(?<![ \n])[ \n]+(?=</(?:p|h1|h2|th|td)>|<br>)", "", html)


@register.simple_tag
def once() -> SafeString:
    """In a form that posts to an `ActionView` from another page, so that a double click makes one record."""
    return format_html('<input type="hidden" name="_once" value="{}">', uuid.uuid4().hex)


@register.simple_tag(takes_context=True)
def tab(context: Any, route: str, label: Any, *args: Any, **query: Any) -> SafeString:
    """A link in a `<nav class="tabs">`. It is the current one on the route's page, whatever the query."""
    current = context["request"].path == reverse(route, args=args)
    return format_html(
        '<a href="{}" aria-current="page">{}</a>' if current else '<a href="{}">{}</a>',
        reverse(route, args=args, query=query),
        label,
    )
