import shutil
from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import make_plan, step_flags

NAME = "<script>alert(1)</script>"


def test_in_a_browser_nothing_leaves_the_page_and_names_are_text():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    plan = make_plan("microstrip", ("name: srr-sensor", "name: <img src=x.png>"), points=201)
    unfixture.measure(plan, "sim", "run", devices=[NAME, r"_$\bad{$"])
    address = Path("run/results/report.html").resolve().as_uri()
    requests, dialogs = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"]).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("dialog", lambda dialog: (dialogs.append(dialog), dialog.dismiss()))
        page.goto(address)
        headings, text = page.locator("h1, h2").all_inner_texts(), page.inner_text("body")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        scripts = page.locator("script").count()
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert (dialogs, scripts) == ([], 0)
    assert headings[:4] == ["<img src=x.png>", "Verdict", "All devices", f"S-parameters of {NAME}"]
    assert len(widths) == 7 and min(widths) > 0
    assert all(words in text for words in ("All checks passed", "Shift, MHz", "SIM00000", "raw/001_a.s2p", "Simulated"))


@pytest.mark.parametrize(("points", "method"), [(1, "fit"), (41, "trace")])
def test_extract_writes_a_report_on_request(cli, plan_file, points, method):
    words = [
        "extract",
        plan_file,
        *step_flags(scene("microstrip", points).sweeps()),
        "--out",
        "x.s2p",
        "--method",
        method,
    ]
    cli(*words)
    assert not Path("x.html").exists()
    cli(*words, "--report")
    assert "All checks passed" in Path("x.html").read_text()


def test_an_accepted_failure_heads_the_report(plan):
    unfixture.measure(plan, "sim:mistake=nothing_connected", "run", accept=True)
    page = Path("run/results/report.html").read_text()
    assert page.index("A check FAILED") < page.index("Nothing is connected in step b") < page.index("<figure")
