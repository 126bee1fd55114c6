"""The page in headless Chromium, which is found on PATH or named by MRJAX_BROWSER."""

import json
import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest

from mrjax._src.output.plot.style import printable
from mrjax.reporting import report
from plot import made_up

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    names = os.environ.get("MRJAX_BROWSER", "chromium"), "chromium-browser", "google-chrome"
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium on PATH, or its path in MRJAX_BROWSER")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@contextmanager
def opened(browser, path, width=1200, link=""):
    """The page, which must make no request, log nothing and open no dialog."""
    page, faults, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    for event in "console", "pageerror":
        page.on(event, lambda fault: faults.append(str(fault)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri() + link)
    yield page
    page.close()
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def listed(page):
    return page.locator("#table tbody button").all_text_contents()


def test_any_of_3141_regions_can_be_found(browser, tmp_path):
    codes = [f"{k:05}" for k in range(3141)]
    result, path = made_up.result(codes, years=11), tmp_path / "page.html"
    names = {code: f"Place {int(code)}" for code in codes} | {"02718": "Doña Ana"}
    report(result, path, names=names)
    assert path.stat().st_size < 5e6
    totals = result["population"].sum(["sex", "age"]).to_pandas()
    with opened(browser, path, link="#region=00042") as page:
        assert page.text_content("#name") == "Place 42 (00042)"
        assert listed(page) == [names[code] for code in totals.loc[2070].nlargest(10).index]
        page.click("#table thead >> text=In per cent")
        page.click("#table thead >> text=In per cent")
        assert listed(page)[0] == names[(totals.loc[2070] / totals.loc[2020]).idxmin()]
        page.click("#more")
        assert len(listed(page)) == 110
        page.fill("#search", "place 31")
        assert listed(page)[0] == "Place 31"
        page.fill("#search", "nowhere")
        assert page.text_content("#found") == "No region matches."
        page.fill("#search", "ANA dona")
        page.press("#search", "Enter")
        assert page.url.endswith("#region=02718")
        shown = page.locator("#charts figure").first.locator("td").all_text_contents()
        assert shown == [f"{people:,.0f}" for people in totals["02718"]]
        assert page.locator("#charts svg[role=img]").count() == 3


def test_hostile_labels_stay_text_and_fit_a_phone(browser, tmp_path):
    labels, path = made_up.HOSTILE, tmp_path / "page.html"
    result = made_up.result(labels, scenarios=labels, draws=5, ages=4, status=labels[:2])
    scenarios = {label: {"fertility": [{"region": labels}]} for label in labels}
    result.attrs |= {
        "settings": json.dumps(
            {"scenarios": scenarios, "groups": {labels[0]: {labels[4]: labels}}}
        ),
        "prepared": json.dumps(labels),
        "input_sha256": json.dumps(dict.fromkeys(labels, "0" * 64)),
    }
    report(result, path, title=labels[0], shapes=made_up.shapes(labels))
    texts = [printable(label) for label in labels]
    with opened(browser, path, width=360) as page:
        assert page.title() == page.text_content("h1") == labels[0]
        assert sorted(listed(page)) == sorted(texts)
        assert page.locator("ol li").all_text_contents() == texts
        legends = page.locator("#scenarios svg text").all_text_contents()
        assert {text.strip() for text in texts} <= set(legends)
        assert page.locator("script").count() == 2
        assert page.locator("img").count() == 0
        page.locator("#table tbody button", has_text="onerror").click()
        assert page.text_content("#name") == labels[4]
        assert page.locator("#charts .legend").last.locator("li").all_text_contents() == texts
        draws = result["total"].isel(scenario=0, year=-1, region=4)
        last = page.locator("#charts figure").first.locator("td").last.text_content()
        assert last == "{:,.0f} to {:,.0f}".format(*np.quantile(draws, [0.025, 0.975]))
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("svg:not([aria-label], [aria-hidden])").count() == 0
        assert page.evaluate("document.styleSheets.length") == 1
