"""Every kind of page to which the demo's links lead, in Japanese in a browser and in English without one."""

import re
from collections import defaultdict, deque
from functools import cache
from html.parser import HTMLParser
from urllib.parse import urldefrag, urljoin, urlsplit

import pytest
from django.urls import resolve

from contracts.activity.models import AuditEntry
from contracts.common.flows import ActionView
from portal.demo import seed
from scripts.messages import translations
from tests.browser import serious_faults
from tests.support import PASSWORD, jst

ACCOUNTS = ("operator", "clerk", "finance", "operator2")
# Records differ in what they link to, so several pages of each route are searched for links.
SEARCHED = 8
DOWNLOAD = re.compile(r"export|pdf|xlsx|zip|workbook|bundle|preview|template|original|\.ics|^/api/")


class Page(HTMLParser):
    """Its links, and its texts but for those in an element marked as Japanese."""

    def __init__(self, html):
        super().__init__()
        self.links, self.texts, self.japanese = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        if tag == "a" and attrs.get("href"):
            self.links.append(attrs["href"])
        if attrs.get("lang") == "ja" or self.japanese[-1:] == [tag]:
            self.japanese.append(tag)
        if not self.japanese:
            self.texts += filter(None, map(attrs.get, ("aria-label", "placeholder", "title", "alt")))

    def handle_endtag(self, tag):
        if self.japanese[-1:] == [tag]:
            self.japanese.pop()

    def handle_data(self, data):
        if not self.japanese:
            self.texts.append(data.strip())


@cache
def long_phrases(source):
    return [phrase for phrase in re.split(r"%\(\w+\)s|<[^>]+>", source) if len(phrase) > 11]


def untranslated(texts, sources):
    """A short source string counts only as a whole text, since names and reasons are written in the same words."""
    whole = "\n".join(texts)
    phrases = (phrase for source in sources for phrase in long_phrases(source))
    return sorted(sources.intersection(texts) | {phrase for phrase in phrases if phrase in whole})


def crawl(client, searched):
    """Yields route, URL, response and texts. `searched` holds each route's paths that any account has opened."""
    queue, seen, routes = deque(["/"]), {"/"}, set()
    while queue:
        url = queue.popleft()
        match, path = resolve(urlsplit(url).path), urlsplit(url).path
        paths = searched[match.view_name]
        if issubclass(getattr(match.func, "view_class", object), ActionView):
            if paths:
                continue
        elif match.view_name in routes and (path in paths or len(paths) >= SEARCHED):
            continue
        routes.add(match.view_name)
        paths.add(path)
        response = client.get(url)
        if response.status_code == 302:
            links = [response.url]
        elif response["Content-Type"].startswith("text/html"):
            page = Page(response.text)
            yield match.view_name, url, response, page.texts
            links = page.links
        else:
            continue
        for link in (urldefrag(urljoin(url, link)).url for link in links):
            if link.startswith("/") and link not in seen and not DOWNLOAD.search(link):
                seen.add(link)
                queue.append(link)


def faults_in_browser(page, url):
    status = page.goto(url).status
    width = page.evaluate("document.documentElement.scrollWidth")
    return [f"status {status}"] * (status != 200) + [f"{width} px wide"] * (width > 375) + serious_faults(page)


def test_source_text_is_found_unless_marked_as_japanese():
    page = Page(
        '<p title="契約">Hi</p><div lang="ja"><div>停止</div>支払</div><p>K-1 の単価を登録してから算定してください</p>'
    )
    sources = {"契約", "停止", "支払", "単価", "%(number)s の単価を登録してから算定してください"}
    assert untranslated(page.texts, sources) == [" の単価を登録してから算定してください", "契約"]


@pytest.mark.usefixtures("no_typesetting")
def test_every_page_is_accessible_fits_a_phone_and_is_translated(page_of, client_of, time_machine, settings):
    """`page_of` fails the test on anything in the console."""
    settings.SESSION_COOKIE_AGE = 10**9
    now = jst("2026-12-21 10:00")
    time_machine.move_to(now.timestamp())
    people = seed(now=now, password=PASSWORD).people
    sources = {source for source, english in translations().items() if source != english}
    # The audit log seals the name of what was changed as it was written then.
    sealed = set(AuditEntry.objects.values_list("subject_name", flat=True))
    searched, opened, faults = defaultdict(set), set(), defaultdict(list)
    for account in ACCOUNTS:
        client, page = client_of(people[account]), page_of(people[account], width=375)
        client.cookies[settings.LANGUAGE_COOKIE_NAME] = "en"
        for route, url, response, texts in crawl(client, searched):
            found = [f"status {response.status_code}"] * (response.status_code != 200)
            recorded = sealed if route.startswith("activity:") else ()
            found += untranslated([text for text in texts if text not in recorded], sources)
            if route not in opened:
                opened.add(route)
                found += faults_in_browser(page, url)
            for fault in found:
                faults[str(fault)].append(f"{account} {url}")
    assert not faults, "\n".join(f"{fault}: {places[:3]}" for fault, places in faults.items())
    assert {"bids:register", "outages:contract", "explanation:charge", "statements:run"} <= opened
    assert len(opened) > 100
