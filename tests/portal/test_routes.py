"""Walks the table of tests/routes.py as every role of two providers and two TSOs, and as a stranger."""

import re
from urllib.parse import urlsplit

import pytest
from django.apps import apps
from django.urls import get_resolver, reverse

from contracts.common.flows import ActionView
from contracts.uploads.selectors.importers import all_importers
from tests import routes
from tests.portal.walking import Visitor, words_in
from tests.scene import MARKUP

TABLE = routes.PAGES + routes.API
# What a person might type into any form, so that a POST reaches its service wherever that is enough.
TYPED = {"_step": "confirm", "_version": "1", "reason": MARKUP, "text": MARKUP, "answer": MARKUP, "name": MARKUP}
POLICY = {
    "default-src 'self'",
    "img-src 'self' data:",
    "object-src 'none'",
    "base-uri 'none'",
    "form-action 'self'",
    "frame-ancestors 'none'",
}


def served(patterns=None, app=""):
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        if hasattr(pattern, "url_patterns"):
            yield from served(pattern.url_patterns, f"{pattern.namespace}:" if pattern.namespace else app)
        else:
            yield app + (pattern.name or str(pattern.pattern)), pattern.callback


def area_of(route):
    return route.name.partition(":")[0] if ":" in route.name else "site"


def test_every_route_is_in_the_table():
    # The one without a name stands in front of account_email, at the same address.
    assert {name for name, _view in served()} - {"accounts/email/"} == {route.name for route in TABLE}
    listed = {(route.name, method) for route in TABLE for method in route.methods}
    for name, view in served():
        methods = {method.upper() for method in getattr(view, "actions", ())} - {"HEAD"}
        if issubclass(getattr(view, "view_class", object), ActionView):
            methods = {"GET", "POST"}
        assert {(name, method) for method in methods} <= listed


def test_every_importer_and_thread_is_in_the_table():
    assert {route.args.split()[-1] for route in TABLE if route.name.startswith("uploads:new")} == set(all_importers())
    assert {each._meta.label_lower for each in apps.get_models() if hasattr(each, "thread_roles")} == set(
        routes.THREADS
    )


def test_a_viewer_is_given_nothing_to_write_but_their_own_settings():
    open_to_viewers = {
        route.name
        for route in TABLE
        if route.methods != ("GET",) and route.roles & {"provider viewer", "tso viewer"} and ":" in route.name
    }
    assert open_to_viewers == {
        *(f"parties:{name}" for name in ("own", "feed", "new-token", "revoke-token", "join", "setup")),
        "activity:read-all",
        "api:outage-check",
    }


def expected(scene, route, visitor):
    """The statuses that this visitor may be given, and whether they get through."""
    api = route.name.startswith("api:")
    if not visitor.user and "stranger" not in route.roles:
        return {401 if api else 302}, False
    for place, statuses in ((route.args, {404}), (str(route.data), {400, 404})):
        if any(visitor.key not in scene.audiences[name] for name in re.findall(r"@(\w+)", place)):
            return statuses, False
    if visitor.role not in route.roles:
        return {403}, False
    # A rule of the contract may still refuse a call: 409. A page shows that on its form.
    usual = {200, 302} if not api else {200} if route.methods == ("GET",) else {200, 201, 204, 409}
    return usual | set(route.answers), True


def faults_of(scene, route, visitor, method):
    data = scene.resolve(route.data)
    if method == "POST" and not route.name.startswith("api:"):
        data = TYPED | data
    response = visitor.ask(method, route.url(scene), data)
    statuses, gets_through = expected(scene, route, visitor)
    if response.status_code not in statuses:
        yield f"answered {response.status_code}, not {sorted(statuses)} {response.exc_info and response.exc_info[1]!r}"
    if not gets_through and response.wrote:
        yield f"wrote to {sorted(response.wrote)}"
    sent_to_sign_in = urlsplit(response.get("Location", "")).path == reverse("account_login")
    if response.status_code == 302 and "stranger" not in route.roles and sent_to_sign_in == bool(visitor.user):
        yield f"redirected to {response['Location']}"
    text = words_in(response.body)
    if shown := [word for word in scene.hidden_from(visitor.company) if word in text]:
        yield f"showed {shown}"
    downloads = response.get("Content-Disposition", "").startswith("attachment")
    if response.get("Content-Type", "").startswith("text/html"):
        if found := re.search(r".{0,60}<u>.{0,20}", text):
            yield f"let markup through: {found[0]}"
    elif response.body and not downloads and not re.match(r"application/(json|vnd\.oai)", response["Content-Type"]):
        yield "sent a file other than as a download"
    if route.name != "api-docs" and set(response["Content-Security-Policy"].split("; ")) != POLICY:
        yield f"has the policy {response['Content-Security-Policy']}"
    if response["X-Content-Type-Options"] != "nosniff":
        yield "lets the browser guess its type"


@pytest.mark.parametrize("area", sorted({area_of(route) for route in TABLE}))
def test_each_route_lets_in_only_those_whom_the_table_names(scene, area):
    visitors = [Visitor(scene, key) for key in (*scene.people, "stranger")]
    assert len(visitors) == 17
    faults = [
        f"{method} {route} as {visitor.key}: {fault}"
        for route in TABLE
        if area_of(route) == area
        for method in route.methods
        for visitor in visitors
        for fault in faults_of(scene, route, visitor, method)
    ]
    assert not faults, "\n".join(faults)
