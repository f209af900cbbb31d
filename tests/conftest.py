import fcntl

import pytest
from django.contrib.staticfiles.handlers import StaticFilesHandler
from django.core.cache import cache
from django.db import connection
from django.db.backends.base.operations import BaseDatabaseOperations
from django.test import Client
from django.test.testcases import QuietWSGIRequestHandler
from django.utils import translation

from contracts.common import containment
from contracts.common.pdf import Layout
from contracts.terms.text import set_translator
from portal.locale.build import compile_catalogues
from tests import database, support
from tests.installation import chosei
from tests.selection import is_slow, place_of, uses_database

compile_catalogues()
# The test server writes headers and body apart, so each answer would otherwise wait 40 ms for an acknowledgement.
QuietWSGIRequestHandler.disable_nagle_algorithm = True
# It would serve static files itself, uncached. WhiteNoise serves them instead, as in production.
StaticFilesHandler._should_handle = lambda self, path: False


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of `make test-fast`; see tests/selection.py")
    config.addinivalue_line("markers", "database: repeated on PostgreSQL by `.ci/run`; see tests/selection.py")
    config.addinivalue_line("markers", "bad_records: plants a record that a list or a job must pass over")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Mark before `-m` selects. Then put the long files first, so that the workers finish together."""
    for marker, applies in (("slow", is_slow), ("database", uses_database)):
        for test in filter(applies, items):
            test.add_marker(marker)
    yield
    slow_files = {test.path for test in items if test.get_closest_marker("slow")}
    items.sort(key=lambda test: (test.path not in slow_files, place_of(test.path)))


@pytest.fixture(scope="session")
def django_db_keepdb():
    """Django would otherwise replace the copy that SQLite starts from. Its folder is thrown away in any case."""
    return connection.vendor == "sqlite"


@pytest.fixture(scope="session")
def django_db_modify_db_settings():
    if connection.vendor == "sqlite":
        database.start_from(database.migrated_copy())


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    """Migrating takes seconds, so the first run keeps the result for the next."""
    is_made = connection.settings_dict["NAME"] == connection.settings_dict["TEST"]["NAME"]
    if connection.vendor == "sqlite" and is_made and not (copy := database.migrated_copy()).exists():
        with django_db_blocker.unblock():
            database.keep_as(copy)


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """`once(name, make)` is a folder that `make(folder)` has filled, once in a run however many workers ask."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if own.name.startswith("popen-") else own

    def made(name, make):
        with (shared / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (shared / name).exists():
                make(draft := tmp_path_factory.mktemp(f"{name}-draft"))
                draft.rename(shared / name)
        return shared / name

    return made


@pytest.fixture(autouse=True, scope="session")
def flush_past_triggers():
    """Emptying the database between tests must get past the triggers; the flush then installs them again."""
    flush = BaseDatabaseOperations.execute_sql_flush

    def unguarded(self, statements):
        database.drop_triggers()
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


@pytest.fixture(autouse=True)
def nothing_passed_over(request, caplog):
    """A fault that `contained` swallows would otherwise go unnoticed."""
    yield
    if not request.node.get_closest_marker("bad_records"):
        assert not [each.getMessage() for each in caplog.get_records("call") if each.name == containment.__name__]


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
def page_of(browser, live_server, transactional_db, client_of, settings):
    """`page_of(world.clerk)` is a browser tab in which that person has signed in. Its console must stay clean."""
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
            name = settings.SESSION_COOKIE_NAME
            session = {"name": name, "value": client_of(user).cookies[name].value, "url": live_server.url}
            page.context.add_cookies([session | {"httpOnly": True}])
            page.goto("/")
        return page

    yield signed_in
    for context in contexts:
        context.close()
    assert not errors


@pytest.fixture
def no_typesetting(monkeypatch):
    """For a test that issues papers and reads none: each is stored as its HTML, since WeasyPrint is slow."""
    monkeypatch.setattr(Layout, "_set", lambda self, html: setattr(self, "html", html))
    monkeypatch.setattr(Layout, "renumber", lambda self, old, new, html: self._set(html))
    monkeypatch.setattr(Layout, "write", lambda self, attachments=None: self.html.encode())


@pytest.fixture(scope="session")
def demo_folder(once):
    """The data folder of a seeded demo. Copy it before changing it."""
    return once("demo", lambda folder: chosei(folder, "demo", "--seed-only", "--password", support.PASSWORD))


@pytest.fixture
def scene(db, once):
    """Four companies with records of every kind; see tests/scene.py."""
    import time_machine

    from tests.scene import NOW, keep, stage

    with time_machine.travel(NOW.timestamp()):
        yield stage(once("scene", keep))
