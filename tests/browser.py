"""A real browser, and the dashboard that it opens."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.helpers import start

PATIENCE = 300_000  # milliseconds, which a busy machine may need
CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)


@pytest.fixture
def page():
    """A page that fails the test on any error, dialog or request that leaves this machine."""
    if not CHROMIUM:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        faults = []
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())

        def keep_local(route):
            if route.request.url.startswith(("file:", "http://127.0.0.1:")):
                return route.continue_()
            faults.append(route.request.url)
            return route.abort()

        page.route("**/*", keep_local)
        expect.set_options(timeout=PATIENCE)
        page.set_default_timeout(PATIENCE)
        yield page
        browser.close()
    assert faults == []


@pytest.fixture(scope="session")
def serving():
    @contextmanager
    def serve(store):
        with start("dashboard", "--store", store, "--port", 0) as server:
            try:
                yield "/".join(server.stdout.readline().split()[1].split("/")[:3])
            finally:
                server.terminate()

    return serve
