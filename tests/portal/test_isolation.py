"""What the walk of the routes leaves: filters, exports, feeds, ids in forms and files, and users' text in other media."""

import html
import re
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from django.core import mail
from django.template import engines
from django.urls import reverse

from billing.statements.models import Document
from contracts.activity.selectors.threads import contract_of
from contracts.activity.services.notices import send_due_mail
from contracts.activity.services.threads import post_comment
from contracts.common import pdf
from contracts.parties.models import Company, User
from contracts.parties.services.people import replace_feed
from contracts.registry.models import Contract
from portal.api import router
from tests import routes
from tests.portal.walking import Visitor, words_in
from tests.scene import MARKUP, NOW, PRIVATE, SECRETS

COMPANIES = {"provider": "operator", "rival": "operator", "tso": "clerk", "other_tso": "clerk"}
CONTRACTS = {"contract": ("provider", "tso"), "rivals_contract": ("rival", "tso"), "other_tsos_contract": ("provider", "other_tso")}  # fmt: skip
# The routes that name no record, and so choose for themselves what to show.
LISTS = [
    route
    for route in routes.PAGES + routes.API
    if "GET" in route.methods and not route.args and "@" not in str(route.data) and "account_" not in route.name
    if not route.name.startswith(("mfa_", "api-"))
    if route.methods == ("GET",) or route.name in ("bids:register", "outages:call", "payments:new_bank_file")
]


def factotum(scene, company):
    """Somebody of that company who holds every role but the administrator's."""
    visitor = Visitor(scene, f"{company} {COMPANIES[company]}")
    User.objects.filter(pk=visitor.user.pk).update(roles=[COMPANIES[company], "finance"])
    return visitor


@pytest.mark.parametrize("company", COMPANIES)
def test_no_list_filter_export_search_or_feed_shows_another_companys_records(scene, company):
    visitor, seen = factotum(scene, company), set()
    every = [word for words in (*SECRETS.values(), *PRIVATE.values()) for word in words]

    def read(url, **query):
        response = visitor.ask("GET", url, query)
        assert response.status_code < 500, (url, query)
        text = words_in(response.body)
        found = {word for word in every if word in text}
        assert not found & set(scene.hidden_from(company)), (url, query)
        seen.update(found)
        return text

    other = next(scene.records[name] for name, parties in CONTRACTS.items() if company not in parties)
    for route in LISTS:
        url = route.url(scene)
        page = read(url, **route.data, page_size=1000 if route.name == "api:price-list" else 100)
        for kind in set(re.findall(r"[?;]export=(\w+)", page)):
            read(url, export=kind)
        if url.startswith("/api/") or 'name="contract"' in page or route.name == "bids:register":
            read(url, contract=other.pk)
        if 'name="q"' in page.partition("<main")[2]:
            read(url, q="2026")
    for words in ("2026", "発電所", "株式会社"):
        read(reverse("search"), q=words)
    read(reverse("payments:journal"), first="2026-09-01", last="2026-12-15")
    assert "BEGIN:VEVENT" in read(reverse("activity:feed", args=[replace_feed(actor=visitor.user)]))
    # The control: this way of reading does find each word, where its owner looks.
    assert seen == set(every) - set(scene.hidden_from(company))


def test_every_row_of_every_api_list_is_the_readers_own(scene):
    visitors = [factotum(scene, company) for company in COMPANIES]
    for prefix, viewset, _name in router.registry:
        model, listed = viewset.queryset.model, 0
        if prefix == "bank-accounts":
            continue  # counterparties share these; the walk covers them
        for visitor in visitors:
            ids = [row["id"] for row in visitor.ask("GET", f"/api/v1/{prefix}/").json()["results"]]
            listed += len(ids)
            for row in model.objects.filter(pk__in=ids[:: len(ids) // 10 + 1]):
                owner = row.company if hasattr(row, "company") else contract_of(row).party(visitor.user.side)
                assert owner == visitor.user.company, (prefix, visitor.key)
        assert listed, prefix


FORMS = [
    ("other_tso", "registry:new", "chugoku-i-frequency", "provider", "@rival"),
    ("other_tso", "registry:new", "chugoku-i-frequency", "energy_contract", "@contract"),
    ("tso", "registry:edit", "@draft", "energy_contract", "@contract"),
    ("provider", "registry:edit", "@availability", "energy_contract", "@other_tsos_contract"),
    ("tso", "dispatch:record-start", "@contract", "unit", "@other_tsos_unit"),
    ("tso", "dispatch:correct-overpower-run", "@overpower", "unit", "@rivals_unit"),
    ("provider", "outages:plan", "@contract", "unit", "@rivals_unit"),
    ("tso", "outages:report", "@contract", "unit", "@other_tsos_unit"),
    ("provider", "outages:ask-relief", "@trip", "substitute_unit", "@rivals_unit"),
    ("provider", "outages:ask-relief", "@trip", "substitute_unit", "@other_tsos_unit"),
    ("other_tso", "outages:call", "", "contracts", "@contract"),
    ("other_tso", "statements:bulk-calculate", "2026-11", "targets", "@contract"),
    ("rival", "statements:agree", "@rivals_contract 2026-10", "documents", "@document"),
    ("tso", "payments:offset", "@payment", "against", "@rivals_payment"),
    ("other_tso", "payments:new_bank_file", "", "payments", "@payment"),
]
# Calls that name two records: the first is the caller's own, and the second is swapped for one that is not.
CALLS = [
    ("tso", "api:start-detail", "unit", "@other_tsos_unit"),
    ("tso", "api:start-detail", "unit", "@rivals_unit"),
    ("tso", "api:overpower-detail", "unit", "@other_tsos_unit"),
    ("tso", "api:payment-offset", "against", "@rivals_payment"),
    ("provider", "api:bank-file-list", "payments", ["@counter_payment", "@rivals_payment"]),
    ("provider", "api:outage-relief", "substitute_unit", "@rivals_unit"),
    ("provider", "api:price-weeks", "units", [routes.PRICES[0] | {"unit": "K1"}]),
    ("provider", "api:series-list", "days", [{"unit": "K1", "day": "2026-12-01", "kwh": ["1"] * 48}]),
]


def test_an_id_from_another_contract_is_refused_in_a_form(scene):
    visitors = {company: factotum(scene, company) for company in COMPANIES}
    for company, name, args, field, record in FORMS:
        [route] = routes.post(name, args)
        response = visitors[company].ask("POST", route.url(scene), {field: scene.resolve(record), "_step": "confirm"})
        assert response.status_code == 200, name
        assert response.context["form"].has_error(field, "invalid_choice"), (name, field)
        assert not response.wrote, name
    timeline = reverse("bids:timeline", args=[scene.resolve("@unit")])
    page = visitors["provider"].ask("GET", timeline, {"unit": scene.resolve("@rivals_unit")})
    assert page.context["unit"] == scene.records["unit"]


def test_an_id_from_another_contract_is_refused_in_a_call(scene):
    visitors = {company: factotum(scene, company) for company in ("provider", "tso")}
    for company, name, field, value in CALLS:
        route = next(route for route in routes.API if route.name == name and route.methods != ("GET",))
        response = visitors[company].ask(route.methods[0], route.url(scene), scene.resolve(route.data | {field: value}))
        assert response.status_code in (400, 409), name
        assert "activity_auditentry" not in response.wrote, name
        assert not [word for word in scene.hidden_from(company) if word in words_in(response.body)]


def test_a_file_reaches_no_unit_of_another_contract(scene):
    clerk, url, other = factotum(scene, "tso"), reverse("api:upload-list"), scene.records["other_tsos_unit"]
    sound = scene.resolve(routes.FILE)
    assert "dispatch_start" in clerk.ask("POST", url, sound).wrote
    for name, mapping in (
        (other.code, "{}"),
        (other.name, "{}"),
        (other.pk, "{}"),
        ("K1", "{}"),  # the same TSO's, with another provider
        ("謎", f'{{"謎": "{other.code}"}}'),
        ("謎", f'{{"謎": "{other.pk}"}}'),
    ):
        response = clerk.ask("POST", url, sound | {"file": sound["file"].replace("G1", str(name)), "units": mapping})
        assert (response.status_code, "dispatch_start" in response.wrote) == (409, False), name


def test_a_file_left_waiting_previews_nothing_once_the_contract_has_passed_to_another(scene):
    operator, url = factotum(scene, "provider"), scene.records["upload"].get_absolute_url()
    assert operator.ask("GET", url).status_code == 200
    Contract.objects.filter(pk=scene.resolve("@contract")).update(provider=scene.records["rival"])
    assert [operator.ask(method, url).status_code for method in ("GET", "POST")] == [404, 404]


def test_users_text_stays_text_in_pages_pdfs_and_file_names(scene):
    viewer = Visitor(scene, "tso viewer")

    def get(name, record):
        return viewer.ask("GET", reverse(name, args=[scene.resolve(record)]))

    assert f"見本発電株式会社{html.escape(MARKUP)}" in get("registry:contract", "@contract").body.decode()
    assert f"見本火力発電所{MARKUP}" in words_in(get("registry:appendix-pdf", "@contract").body).replace("\n", "")
    issued = Document.objects.filter(contract__provider=scene.records["provider"])
    for document in {each.kind: each for each in issued}.values():
        assert f"見本発電株式会社{MARKUP}" in words_in(document.pdf.read()).replace("\n", ""), document.kind
    attachment = get("activity:attachment", "@attachment")
    assert (attachment["Content-Type"], attachment.body) == ("application/octet-stream", b"<script>")
    for response in (attachment, get("statements:pdf", "@document"), get("uploads:original", "@tsos_upload")):
        assert re.fullmatch(r"attachment; filename\*=utf-8''[\w%.-]+", response["Content-Disposition"], re.ASCII)
        assert not re.search("%(0A|0D|2F|5C|3C|22)", response["Content-Disposition"])


def test_users_text_stays_text_in_mail(scene):
    Company.objects.filter(pk=scene.resolve("@provider")).update(name=f"甲{MARKUP}\r\nBcc: third@example.com")
    author = User.objects.get(pk=scene.people["provider operator"].pk)
    post_comment(actor=author, subject=scene.records["contract"], text="連絡", now=NOW)
    send_due_mail(NOW)
    sent = [each for each in mail.outbox if "third@" in each.subject]
    assert sent
    for each in sent:
        message = message_from_bytes(each.message().as_bytes(), policy=policy.default)
        assert f"甲{MARKUP} Bcc: third@example.com" in message["Subject"]
        assert (message["Bcc"], message.get_content_type(), len(each.recipients())) == (None, "text/plain", 1)


def test_a_pdf_loads_nothing_but_its_fonts(tmp_path):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    (sheet := tmp_path / "sheet.css").write_text('body::after { content: "LOADED" }')
    page = '<link rel="stylesheet" href="{0}"><link rel="attachment" href="{0}"><img src="{1}/a.png"><p>本文</p>'
    with HTTPServer(("127.0.0.1", 0), Handler) as server, pytest.MonkeyPatch.context() as patch:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        source = page.format(sheet.as_uri(), f"http://127.0.0.1:{server.server_port}")
        patch.setattr(pdf, "render_to_string", lambda *_given: engines["django"].from_string(source).render())
        try:
            text = words_in(pdf.render_pdf("", {}))
        finally:
            server.shutdown()
    assert ("本文" in text, "LOADED" in text, asked) == (True, False, [])
