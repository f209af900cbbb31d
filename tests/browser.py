"""A real browser for the tests: the system's Chromium, or the one that CHOSEI_BROWSER names."""

import os
import shutil
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe

from tests.support import PASSWORD

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def launch(playwright):
    """With no browser on the PATH, Playwright uses the one that `make test` had it install."""
    found = (shutil.which(name) for name in (os.environ.get("CHOSEI_BROWSER", "chromium"), "google-chrome"))
    path = next((path for path in found if path and not path.startswith("/snap/")), None)
    return playwright.chromium.launch(executable_path=path, args=FLAGS)


def sign_in(page, email, password=PASSWORD):
    page.goto("/accounts/login/")
    page.fill("[name=login]", email)
    page.fill("[name=password]", password)
    page.locator("main button[type=submit]").click()
    page.wait_for_url(lambda url: "/accounts/login/" not in url)


def confirm(page):
    """Go on to 確認, unless the page opened there, and commit."""
    onward, commit = page.get_by_role("button", name="確認へ進む"), page.locator("button[name=_step][value=confirm]")
    onward.or_(commit).wait_for()
    if onward.count():
        onward.click()
    commit.click()
    page.wait_for_load_state()


def serious_faults(page):
    violations = Axe().run(page).response["violations"]
    return [
        (fault["id"], fault["nodes"][0]["html"]) for fault in violations if fault["impact"] in ("serious", "critical")
    ]


def look(page, name):
    """Check the page with axe and, if CHOSEI_SHOTS names a folder, keep its picture there."""
    page.wait_for_load_state()
    if folder := os.environ.get("CHOSEI_SHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)
    serious = serious_faults(page)
    assert not serious, f"{name}: {serious}"
