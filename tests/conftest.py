import pytest
from django.core.cache import cache
from django.db import connection
from django.db.backends.base.operations import BaseDatabaseOperations
from django.test import Client
from django.utils import translation

from contracts.terms.text import set_translator
from portal.locale.build import compile_catalogues
from tests import support
from tests.installation import chosei

compile_catalogues()


@pytest.fixture(autouse=True, scope="session")
def flush_past_triggers():
    """Emptying the database between tests must get past the triggers; the flush then installs them again."""
    flush = BaseDatabaseOperations.execute_sql_flush

    def unguarded(self, statements):
        with connection.cursor() as cursor:
            if connection.vendor == "sqlite":
                for (name,) in cursor.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
                    cursor.execute(f'DROP TRIGGER "{name}"')
            else:
                cursor.execute("DROP FUNCTION IF EXISTS chosei_refuse CASCADE")
        flush(self, statements)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BaseDatabaseOperations, "execute_sql_flush", unguarded)
        yield


@pytest.fixture(autouse=True)
def fresh_process_state():
    cache.clear()
    set_translator(translation.gettext)  # the standalone commands choose their own
    with translation.override("ja"):
        yield


@pytest.fixture
def world(db):
    return support.make_world()


@pytest.fixture
def client_of(db):
    """`client_of(world.clerk)` is a client signed in as that person."""

    def signed_in(user):
        client = Client()
        client.force_login(user)
        return client

    return signed_in


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    from tests.browser import launch

    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def page_of(browser, live_server, transactional_db):
    """`page_of(world.clerk)` is a browser tab in which that person has signed in. Its console must stay clean."""
    from tests.browser import sign_in

    contexts, errors = [], []

    def note(message):
        if message.type == "error" and "status of 40" not in message.text:
            errors.append(message.text)

    def signed_in(user, width=1280):
        contexts.append(
            browser.new_context(base_url=live_server.url, viewport={"width": width, "height": 800}, locale="ja-JP")
        )
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("console", note)
        page.on("pageerror", lambda error: errors.append(str(error)))
        if user:
            sign_in(page, user.email)
        return page

    yield signed_in
    for context in contexts:
        context.close()
    assert not errors


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    """The data folder of a seeded demo. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("demo")
    chosei(folder, "demo", "--seed-only", "--password", support.PASSWORD)
    return folder


@pytest.fixture
def scene(db, tmp_path_factory):
    """Four companies with records of every kind; see tests/scene.py."""
    import time_machine

    from tests.scene import NOW, stage

    folder = tmp_path_factory.getbasetemp()
    shared = folder.parent if folder.name.startswith("popen-") else folder  # xdist's workers share the seeding
    with time_machine.travel(NOW.timestamp()):
        yield stage(shared / "scene.pickle")
