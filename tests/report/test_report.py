"""The HTML report, as a reader meets it in a browser."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import make_plan, step_flags
from unfixture.sim.parts import series

NAME_WITH_MARKUP = "</script><script>alert(1)</script>"


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic", "--disable-gpu"])


@pytest.fixture
def visit(browser):
    """Open a page in Chromium. Afterwards nothing may have left the page, or gone wrong in it."""
    requests = []
    trouble = []
    visited = []

    def on_dialog(dialog):
        trouble.append(dialog.message)
        dialog.dismiss()

    def on_console(message):
        if message.type == "error":
            trouble.append(message.text)

    with browser.new_page() as page:
        page.on("request", lambda request: requests.append(request.url))
        page.on("dialog", on_dialog)
        page.on("console", on_console)
        page.on("pageerror", lambda error: trouble.append(str(error)))

        def open_page(path):
            visited.append(Path(path).resolve().as_uri())
            page.goto(visited[-1])
            return page

        yield open_page
    assert [url for url in requests if not url.startswith("data:")] == visited
    assert trouble == []


def plot_area(page, name):
    area = page.locator(f"#{name} .nsewdrag")
    area.scroll_into_view_if_needed()
    return area.bounding_box()


def test_zoom_read_a_marker_and_open_the_50th_device(visit):
    plan = make_plan("microstrip", ("name: srr-sensor", "name: <img src=x.png>"), points=101)
    names = [NAME_WITH_MARKUP, *(f"sample {number}" for number in range(2, 50)), "<b>last</b>"]
    unfixture.measure(plan, "sim", "run", devices=names)
    page = visit("run/results/report.html")
    assert page.locator("h1, h2").all_inner_texts() == ["<img src=x.png>", "All devices", "Device"]
    assert page.inner_text("#name") == NAME_WITH_MARKUP
    assert page.locator("#overlay .legendtext").last.text_content() == "<b>last</b>"
    assert "Simulated" in page.inner_text("body")

    page.click("#summary a[href='#device-50']")
    page.locator("#name", has_text="<b>last</b>").wait_for()
    box = plot_area(page, "s21")
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + 0.25 * box["width"], middle)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], middle, steps=4)
    page.mouse.up()
    sweep = plan.sweep
    wanted = (sweep.start_hz + np.array([0.25, 0.5]) * (sweep.stop_hz - sweep.start_hz)) / 1e9
    for name in ("s21", "s11"):
        assert page.evaluate(f"document.getElementById('{name}').layout.xaxis.range") == pytest.approx(wanted, abs=0.02)

    page.mouse.move(box["x"] + 0.1 * box["width"], middle, steps=3)
    page.locator("#cursor", has_text="S21").wait_for()
    marker = re.search(r"([\d.]+) GHz +S21 = (\S+) dB +\(95 %: (\S+) to (\S+)\)", page.inner_text("#cursor"))
    ghz, value, low, high = map(float, marker.groups())
    with next(Path("run/results").glob("*last*.csv")).open() as file:
        row = next(row for row in csv.DictReader(file) if float(row["frequency_hz"]) == pytest.approx(1e9 * ghz))
    assert wanted[0] < ghz < wanted[1]
    assert value == pytest.approx(float(row["s21_db"]), abs=1e-4)
    assert 10 ** (high / 20) - 10 ** (low / 20) == pytest.approx(2 * float(row["s21_u95"]), rel=1e-2)

    for view in ("Phase", "Real and imaginary", "Smith chart", "Group delay"):
        page.get_by_role("button", name=view).click()
        assert page.locator("#parameters .main-svg .scatterlayer .trace").count() >= 4


def test_a_long_sweep_keeps_its_narrowest_notch(cli, plan_file, visit):
    truth = scene("microstrip", 100_001)
    centre_hz = truth.hz[41_234]
    truth.device = series(truth.hz, 18 / (1 + 4e5j * (truth.hz / centre_hz - centre_hz / truth.hz)))
    results = unfixture.extract_many(
        truth.plan, **truth.sweeps(("a", "b", "e"), 1e-4), devices=[truth.raw(truth.device)], out="out"
    )
    page = visit("out/report.html")
    drawn = page.evaluate("document.getElementById('s21').data.find(trace => trace.name === 'S21').y")
    assert len(drawn) < 10_000
    assert min(drawn) == pytest.approx(next(iter(results.values())).network.s_db[:, 1, 0].min(), abs=1e-3)
    assert min(drawn) < -19


def test_a_slab_is_drawn(cli, visit):
    unfixture.measure(make_plan("waveguide"), "sim:device=dielectric", "run", devices=["slab"], report=False)
    cli("material", "run/results/slab.s2p", "--length", "3 mm", "--waveguide-width", "22.86 mm", "--out", "eps.csv")
    assert visit("eps.html").locator("#material .plot").count() == 3


@pytest.mark.parametrize(("points", "method"), [(1, "fit"), (41, "trace")])
def test_extract_writes_a_report_on_request(cli, plan_file, visit, points, method):
    sweeps = step_flags(scene("microstrip", points).sweeps())
    words = ["extract", plan_file, *sweeps, "--out", "x.s2p", "--method", method]
    cli(*words)
    assert not Path("x.html").exists()
    cli(*words, "--report")
    text = visit("x.html").inner_text("body")
    assert "All checks passed" in text
    assert "Simulated" not in text


def test_simulated_sweeps_are_labelled_in_extract_too(cli, plan, plan_file):
    unfixture.measure(plan, "sim", "run", report=False)
    files = {path.stem.split("_")[1]: path for path in sorted(Path("run/raw").iterdir()) if "closing" not in path.name}
    sweeps = [word for step, path in files.items() for word in (f"-{step}", path)]
    cli("extract", plan_file, *sweeps, "--out", "x.s2p", "--report")
    assert "Simulated: these are a model's data" in Path("x.html").read_text(encoding="utf-8")


def test_an_accepted_failure_heads_the_report(plan):
    unfixture.measure(plan, "sim:mistake=nothing_connected", "run", accept=True)
    page = Path("run/results/report.html").read_text(encoding="utf-8")
    assert page.index("A check FAILED") < page.index("Nothing is connected in step b") < page.index("<figure")
