"""The Chromium on PATH, or with CTD_BROWSER=firefox that, headless and kept off the network."""

import contextlib
import os
import shutil

PATIENCE_MILLISECONDS = 90_000
_FLAGS = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


def _chromium(playwright):
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    assert found, "these tests need Chromium on PATH (Debian: apt install chromium)"
    no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    return playwright.chromium.launch(executable_path=found, args=[*_FLAGS, no_names])


def _firefox(playwright):
    found = next(filter(None, map(shutil.which, ("firefox-esr", "firefox"))), None)
    assert found, "these tests need Firefox on PATH (Debian: apt install firefox-esr)"
    offline = {"network.dns.disabled": True, "network.connectivity-service.enabled": False}
    return playwright.firefox.launch(
        channel="moz-firefox", executable_path=found, firefox_user_prefs=offline
    )


@contextlib.contextmanager
def open_browser():
    from playwright.sync_api import sync_playwright  # which the quick tests do without

    with sync_playwright() as playwright:
        browser = (_firefox if os.environ.get("CTD_BROWSER") == "firefox" else _chromium)(
            playwright
        )
        try:
            yield browser
        finally:
            browser.close()


@contextlib.contextmanager
def open_report(browser, path, width=1280):
    """The report once it has drawn. It must raise no error, and ask for nothing but itself."""
    page = browser.new_page(viewport={"width": width, "height": 900})
    page.set_default_timeout(PATIENCE_MILLISECONDS)
    complaints = []
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda it: it.url.startswith("http") and complaints.append(it.url))
    try:
        page.goto(path.as_uri())
        assert not complaints, complaints
        page.wait_for_selector("body[data-ready]")
        yield page
        assert not complaints, complaints
    finally:
        page.close()
