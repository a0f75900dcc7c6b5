"""A browser on the built site, from a sub-path of a server and from disk."""

from contextlib import contextmanager

import pytest

from tools.book.browser import visit
from tools.book.serve import SITE, served

DESKTOP = 1400
PHONE = 390


@pytest.fixture(scope="module")
def roots():
    with served(SITE.parent) as root:
        yield {"server": f"{root}html/", "disk": SITE.as_uri() + "/"}


@contextmanager
def watched(browser, allowed):
    """A new profile, in which no script may fail, and no request may fail or leave the site."""
    context = browser.new_context()
    context.set_default_timeout(120_000)
    faults = []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    context.route(lambda url: not url.startswith(tuple(allowed)), refuse)
    context.on("response", lambda r: r.status >= 400 and faults.append(f"{r.status}: {r.url}"))
    context.on("weberror", lambda error: faults.append(f"script error: {error.error}"))
    yield context
    context.close()
    assert not faults


@pytest.fixture
def show(browser, roots):
    """Opens a page of the site in a watched profile."""
    with watched(browser, roots.values()) as context:

        def opened(path, width=DESKTOP, source="server", theme="light"):
            page = context.new_page()
            page.set_viewport_size({"width": width, "height": 800})
            page.emulate_media(color_scheme=theme)
            visit(page, roots[source] + path)
            return page

        yield opened
