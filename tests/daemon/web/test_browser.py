import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.daemon.web.support import ANY_PORT, MARKUP, serving
from tests.support import portfolio

CHARTS = ("wealth", "weights", "forecasts", "risk", "trading")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
NO_NAMES = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

expect.set_options(timeout=60_000)


@pytest.fixture
def page():
    """It fails the test on any error in the console, and on any request that leaves this machine."""
    if not (
        path := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    ):
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*QUIET, NO_NAMES])
        page, faults = browser.new_page(viewport={"width": 1300, "height": 900}), []
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "file:")) or faults.append(r.url))
        yield page
        browser.close()
    assert faults == []


def check_the_page(page):
    for chart in CHARTS:
        expect(page.locator(f"#{chart} .trace path").first).to_be_attached()
    expect(page.locator("#reality")).to_contain_text("one close later")
    expect(page.locator("#model")).to_contain_text(f"{MARKUP}: ewma")
    expect(page.locator("#wealth .legendtext").first).to_have_text(MARKUP)
    expect(page.locator("#portfolios button").first).to_have_text(MARKUP)
    assert page.evaluate("[window.hacked, document.querySelector('img, b')]") == [None, None]
    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator("#wealth .main-svg").first).to_have_attribute("width", "352")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.get_by_role("button", name="plain").click()
    expect(page.locator("#model")).to_contain_text("no fitted model")
    expect(page.locator("#forecasts")).to_contain_text("No forecast")


def test_the_dashboard_and_the_report_of_a_running_daemon(workspace, page):
    workspace.write(
        ANY_PORT,
        "[feed]\nkind = 'synthetic'\nstocks = 4\ntick_seconds = 600\nstart = 2024-01-02",
        portfolio(MARKUP, "min-cvar", "model = { kind = 'ewma', window = 20, scenarios = 500 }"),
        portfolio("plain"),
    )
    assert workspace.start("run", "-q", "--until", "2024-02-01").communicate()[0]  # Playwright has this loop
    with serving(workspace, "run", "--speed", "0.5") as (port, _):
        page.goto(f"http://127.0.0.1:{port}/")
        expect(page.locator("#health")).to_have_text("Healthy")
        expect(page.locator("#overview")).to_contain_text("At the tick of")
        expect(page.locator("#orders")).to_contain_text("filled")
        expect(page.locator("#summary table")).to_be_visible()
        for live in (page.locator("#overview"), page.locator("#holdings"), page.locator("#summary")):
            expect(live).not_to_have_text(live.text_content())
        page.locator("#day").fill("2024-01-10")
        expect(page.locator("#decision")).to_contain_text("on 2024-01-10: rebalanced")
        page.locator("#earlier").click()
        expect(page.locator("#decision")).to_contain_text("on 2024-01-09: rebalanced")
        check_the_page(page)

        workspace.invoke("report", "--html", str(file := workspace.folder / "report.html"))
        page.set_viewport_size({"width": 1300, "height": 900})
        page.goto(file.as_uri())
    check_the_page(page)
