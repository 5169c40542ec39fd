import os
import shutil

import pytest
from playwright.sync_api import Error, expect, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
ARGUMENTS = ["--disable-gpu", "--disable-quic", "--no-proxy-server", "--host-resolver-rules=MAP *.example 127.0.0.1"]
# A list of features replaces Playwright's own, so this one repeats those that change a page or call other hosts.
UNWANTED_FEATURES = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,"  # a second of work for each new window
    "AvoidCorsURLLoaderRestartOnRedirect,AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,"
    "HttpsFirstBalancedModeAutoEnable,HttpsUpgrades,PaintHolding,ThirdPartyStoragePartitioning,"
    "AimEnabled,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PreconnectToSearch"
)
PATIENCE_MS = 120_000  # for a loaded machine; a passing test does not wait


@pytest.fixture(scope="module")
def browser():
    """Module-scoped, since Playwright keeps an event loop running in this thread, and other tests start their own."""
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("the web page's browser tests need Chromium or Chrome, on PATH or named by CHROMIUM")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(
                executable_path=path, args=[*ARGUMENTS, f"--disable-features={UNWANTED_FEATURES}"]
            )
        except Error as error:
            pytest.skip(f"the web page's browser tests need a Chromium that starts: {error.message.splitlines()[0]}")
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails on a script error, a breach of the content policy, or a request to another host."""
    contexts, faults = [], []

    def open_page(url, **device):
        contexts.append(browser.new_context(**device))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", faults.append)
        page.on(
            "console", lambda line: line.type == "error" and "Failed to load" not in line.text and faults.append(line)
        )
        page.on("request", lambda request: request.url.removeprefix("blob:").startswith(url) or faults.append(request))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
