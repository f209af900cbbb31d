"""A real browser for the tests: the system's Chromium, or the one that CHOSEI_BROWSER names."""

import os
import shutil
from pathlib import Path

from tests.support import PASSWORD

DISABLED_FEATURES = (
    # Parts of the browser's own window that are web pages, each with a process for every window.
    "InitialWebUI,PreloadTopChromeWebUI,WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup",
    # A spare process, and a new frame for every page.
    "SpareRendererForSitePerProcess,RenderDocument",
    # Chromium reads only the last --disable-features, so Playwright's own are repeated.
    "AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,PaintHolding,ThirdPartyStoragePartitioning",
    "AvoidCorsURLLoaderRestartOnRedirect,SuppressFullscreenFromUnfocusedView,HttpsUpgrades,HttpsFirstBalancedModeAutoEnable",
    "AimEnabled,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PreconnectToSearch",
)
FLAGS = [
    f"--disable-features={','.join(DISABLED_FEATURES)}",
    "--js-flags=--max-opt=1",  # no page lives long enough to repay an optimising compiler
    "--in-process-gpu",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
SERIOUS_FAULTS = Path(__file__).with_name("serious_faults.js").read_text()


def launch(playwright):
    """With no browser on the PATH, Playwright uses the one that `make test` had it install."""
    # The headless shell draws no window, and so takes half the time.
    names = (os.environ.get("CHOSEI_BROWSER", "chromium-headless-shell"), "chromium", "google-chrome")
    found = map(shutil.which, names)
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
    return [tuple(fault) for fault in page.evaluate(SERIOUS_FAULTS)]


def look(page, name):
    """Check the page with axe and, if CHOSEI_SHOTS names a folder, keep its picture there."""
    page.wait_for_load_state()
    if folder := os.environ.get("CHOSEI_SHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)
    serious = serious_faults(page)
    assert not serious, f"{name}: {serious}"
