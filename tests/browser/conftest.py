import os

import pytest
from playwright.sync_api import expect

from benchmarks.harness import chromium_path, launch_chromium, serve

PATIENCE_MS = 180_000
LAPTOP = {"width": 1366, "height": 768}

expect.set_options(timeout=PATIENCE_MS)


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.fixture(scope="package")
def browser():
    if chromium_path() is None:
        reason = "needs Chromium: put it on PATH or name it in IMRT_CHROMIUM"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with launch_chromium() as running:
        yield running


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    with serve(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def open_page(browser, server):
    """Open a page's name or a whole address as a new visitor. No page may show a Python error."""
    pages = []

    def open_as_visitor(where="", **context_options):
        context = browser.new_context(**{"viewport": LAPTOP, **context_options})
        context.set_default_timeout(PATIENCE_MS)
        pages.append(context.new_page())
        pages[-1].goto(where if ":" in where else f"{server.url}/{where}")
        return pages[-1]

    yield open_as_visitor
    errors = [text for page in pages for text in page.get_by_test_id("stException").all_inner_texts()]
    for page in pages:
        page.context.close()
    assert not errors
