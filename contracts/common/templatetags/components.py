"""The components that pages are built from. Every template has them without loading them.

The markup of each is the file of its name in `templates/components/`. Where a component takes `attributes`, they go on
its element, with hyphens for underscores: `data_focus=True` is `data-focus`. The tags that make a single small element,
`badge`, `tab` and `once`, are in `ui`.
"""

from collections.abc import Collection, Iterable, Sequence

from django import template
from django.core.paginator import Page
from django.forms import BoundField
from django.forms.utils import flatatt
from django.template import Context, Node, NodeList, RequestContext
from django.template.base import Parser, Token
from django.template.defaulttags import querystring
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.safestring import SafeString, mark_safe
from django.utils.translation import gettext

from contracts.common.doubts import Doubt, folded

register = template.Library()


def _draw(name: str, attributes: dict[str, object] | None = None, /, **values: object) -> SafeString:
    """There is no white space around the result, since it would show as a gap in a line of text."""
    others = {key.replace("_", "-"): value for key, value in (attributes or {}).items()}
    values |= {"class": others.pop("class", ""), "attributes": flatatt(others)}
    return mark_safe(render_to_string(f"components/{name}.html", values).strip())


class _Frame(Node):
    """A block tag in which, unlike in a `simple_block_tag`, a `{% block %}` keeps its `block.super`."""

    def __init__(self, parser: Parser, token: Token) -> None:
        if len(bits := token.split_contents()) > 1:
            raise template.TemplateSyntaxError(f"'{bits[0]}' takes no arguments")
        self.nodelist = parser.parse((f"end{token.contents}",))
        parser.delete_first_token()


@register.tag("actions")
class Actions(_Frame):
    """A row of buttons and links."""

    def render(self, context: Context) -> SafeString:
        return _draw("actions", content=self.nodelist.render(context))


@register.tag("page_head")
class PageHead(_Frame):
    """A page's heading and lead. If `{% actions %}` follows them inside this tag, it stands at their side."""

    def render(self, context: Context) -> SafeString:
        nodes = self.nodelist
        first = next((index for index, node in enumerate(nodes) if node.get_nodes_by_type(Actions)), len(nodes))
        heading, actions = NodeList(nodes[:first]).render(context), NodeList(nodes[first:]).render(context)
        return _draw("page_head", heading=heading, actions=actions)


@register.simple_tag
def back_link(label: str, route: str = "", *args: object, url: str = "", **query: object) -> SafeString:
    """The link above a heading to the page one level up: to `url`, or to the route with its arguments and query."""
    return _draw("back_link", label=label, url=reverse(route, args=args, query=query) if route else url)


@register.simple_tag
def steps(current: int) -> SafeString:
    """Where the person is on the way from input (1) through confirmation (2) to completion (3)."""
    return _draw("steps", current=current)


@register.simple_tag
def button(
    label: str,
    route: str = "",
    *args: object,
    url: str = "",
    primary: bool = False,
    small: bool = False,
    **query: object,
) -> SafeString:
    """A link that looks like a button. It leads to `url`, or to the route with its arguments and query."""
    url = reverse(route, args=args, query=query) if route else url
    return _draw("button", label=label, url=url, primary=primary, small=small)


@register.simple_tag(takes_context=True)
def post_button(context: Context, label: str, route: str, *args: object, primary: bool = False) -> SafeString:
    """A button that acts at once, by posting a form with no fields to the route."""
    url = reverse(route, args=args)
    return _draw("post_button", label=label, url=url, primary=primary, csrf_token=context.get("csrf_token"))


@register.simple_block_tag
def banner(content: str, tone: str = "", *, heading: str = "", **attributes: object) -> SafeString:
    """A message that stands out. With no tone it informs; the tones are success, warning and error."""
    return _draw("banner", attributes, content=content, tone=tone, heading=heading)


@register.simple_block_tag
def card(content: str, heading: str) -> SafeString:
    """A section in a box."""
    return _draw("card", content=content, heading=heading)


@register.simple_tag
def nothing_here(text: str) -> SafeString:
    """What stands in the place of a list with nothing in it. The text says what to do next."""
    return _draw("nothing_here", text=text)


@register.simple_tag
def bullets(items: Iterable[object]) -> SafeString:
    """A list of texts."""
    return _draw("bullets", items=items)


@register.simple_tag(takes_context=True)
def doubt_list(context: Context, doubts: Sequence[Doubt], unseen: Collection[str] = ()) -> SafeString:
    """Doubts, each with its amount and its link. One of another contract than the page's names its own."""
    own = context.get("contract") or getattr(context.get("view"), "contract", None)
    here = getattr(context.get("request"), "path", "")
    return _draw("doubt_list", groups=folded(doubts), unseen=unseen, own=getattr(own, "pk", None), here=here)


@register.simple_tag(takes_context=True)
def doubt_banner(context: Context, doubts: Sequence[Doubt], unseen: Collection[str] = ()) -> SafeString:
    """A `doubt_list` that stands out, under its count."""
    heading = gettext("要確認事項（%(count)s件）") % {"count": f"{len(doubts):,}"}
    return _draw("banner", content=doubt_list(context, doubts, unseen), tone="warning", heading=heading)


@register.simple_tag
def fact_list(rows: Iterable[tuple[str, object]]) -> SafeString:
    """A list of labels, each with its value as `formats.display` writes it."""
    return _draw("fact_list", rows=rows)


@register.simple_block_tag
def fact(content: str, label: str, **attributes: object) -> SafeString:
    """One label and its value, in a `<dl class="facts">` or a `<dl class="tiles">`."""
    return _draw("fact", attributes, value=SafeString(content.strip()), label=label)


@register.simple_block_tag
def scroll(content: str, label: str = "", *, labelledby: str = "", **attributes: object) -> SafeString:
    """A region that scrolls sideways, by keyboard too. Screen readers call it `label`, or the heading of that id."""
    return _draw("scroll", attributes, content=content, label=label, labelledby=labelledby)


@register.simple_block_tag
def table(content: str, label: str = "", *, labelledby: str = "", **attributes: object) -> SafeString:
    """A table in a `scroll`. The content is its head and its rows."""
    return _draw("table", attributes, content=content, label=label, labelledby=labelledby)


@register.simple_tag(takes_context=True)
def pager(context: RequestContext, page: Page, parameter: str = "page") -> SafeString:
    """Which rows of a list are shown, with links that change `parameter` and keep the rest of the query."""
    previous = page.has_previous() and querystring(context, None, **{parameter: page.previous_page_number()})
    following = page.has_next() and querystring(context, None, **{parameter: page.next_page_number()})
    return _draw("pager", page=page, previous=previous, following=following)


@register.simple_tag
def field_errors(field: BoundField) -> str:
    """What is wrong with a field, under the id that its `aria-describedby` names."""
    return _draw("field_errors", field=field) if field.errors else ""
