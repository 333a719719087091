"""The view, served from this process, in the system's headless Chromium."""

import contextlib
import shutil
import socket
import threading

import pytest

# Chromium would otherwise call home. Its software renderer stands in for a graphics card.
_FLAGS = """--disable-quic --no-first-run --disable-background-networking --disable-component-update
    --disable-sync --enable-unsafe-swiftshader"""


@contextlib.contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=_FLAGS.split())
        yield browser
        browser.close()


@contextlib.contextmanager
def opened(browser, robot, replay=None, size=(900, 560)):
    """The tab. Whatever it asks of another host is held back, and fails the test."""
    pytest.importorskip("viser")
    from dq_kinematics.viewer.page import Page

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    page, foreign = Page(robot, port, replay), []
    thread = threading.Thread(target=page.serve)
    thread.start()
    tab = browser.new_page(viewport=dict(zip(("width", "height"), size, strict=True)))
    tab.set_default_timeout(120_000)
    tab.route(
        lambda url: url.startswith("http") and not url.startswith(page.url),
        lambda route: (foreign.append(route.request.url), route.abort()),
    )
    try:
        tab.goto(page.url)
        tab.wait_for_selector("#actuators")
        yield tab
        assert not foreign
    finally:
        tab.close()
        page.close()
        thread.join()
