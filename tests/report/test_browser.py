"""The demo's report in a real browser."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from spnrepro.report import write_report
from tests.report.made_up import HOSTILE, results, rows

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        installed = [*map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))]
        found = [
            path for path in (*installed, playwright.chromium.executable_path) if path and Path(path).exists()
        ]
        if not found:
            pytest.skip("needs Chromium: install it, or run `playwright install chromium`")
        yield playwright.chromium.launch(executable_path=found[0])


def open_on_a_phone(browser, report):
    page = browser.new_page(viewport={"width": 360, "height": 740})
    errors, requests = [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri(), timeout=120_000)
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    assert not errors
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("[...document.links].every(link => document.getElementById(link.hash.slice(1)))")
    return page


def test_the_demos_report(browser, tmp_path):
    command = [
        sys.executable,
        "-m",
        "spnrepro.pipeline.cli",
        "experiment=demo",
        "tracking_uri=null",
        "n_jobs=1",
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    page = open_on_a_phone(browser, tmp_path / "outputs/demo/report.html")
    assert "lowest error" in page.inner_text("#verdict")
    assert page.locator("#examples img").count() == 2


def test_awkward_names_stay_text_and_inside_the_page(browser, tmp_path):
    long_name = "W" * 200
    results(
        rows("folder", [HOSTILE, long_name], {"spn": 2, long_name: 1}),
        run={"command": f"spnrepro {long_name}", "failures": [{"category": HOSTILE, "error": long_name}]},
    ).write(tmp_path)
    page = open_on_a_phone(browser, write_report(tmp_path)[0])
    assert HOSTILE in page.locator("#like_for_like th").all_inner_texts()
    assert page.locator("b").count() == 0
