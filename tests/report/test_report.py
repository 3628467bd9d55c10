"""The HTML report, as a reader meets it in a browser."""

import csv
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import THOROUGH, make_plan, step_flags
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
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == visited
    assert trouble == []


def plot_area(page, name):
    area = page.locator(f"#{name} .nsewdrag")
    area.scroll_into_view_if_needed()
    return area.bounding_box()


def last_digit(shown):
    return 10.0 ** -len(shown.partition(".")[2])


def assert_rounded(shown, exact):
    assert float(shown) == pytest.approx(exact, abs=0.501 * last_digit(shown))


def x_range(page, name):
    return page.evaluate(f"document.getElementById('{name}').layout.xaxis.range")


def click_at(page, name, share):
    box = plot_area(page, name)
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=3)
    page.wait_for_timeout(400)  # Sooner, it would count as a double-click.
    page.mouse.down()
    page.mouse.up()


def test_two_markers_a_zoom_that_stays_and_an_svg(visit):
    unfixture.measure(
        make_plan("microstrip", ("thru: false", "thru: true"), points=201), "sim", "run", devices=["air", "oil µ"]
    )
    page = visit("run/results/report.html")
    assert 1.95 < x_range(page, "overlay")[0] < 2.1 < 2.25 < x_range(page, "overlay")[1] < 2.4
    assert page.locator("#shifts .bars .point").count() == 2 and not page.locator("#shifts .js-line").count()

    box = plot_area(page, "s21")
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()
    zoom = x_range(page, "s21")
    click_at(page, "s21", 0.1)
    click_at(page, "s21", 0.45)
    page.locator("#markers", has_text="M2 − M1").wait_for()

    for device, file in (("air", "air"), ("oil µ", "oil_µ")):
        page.select_option("#choice", device)
        page.locator("#name", has_text=device).wait_for()
        assert x_range(page, "s21") == x_range(page, "s11") == zoom == pytest.approx([2.0, 2.4], abs=0.02)
        ghz = [float(field.input_value()) for field in page.locator("#markers input").all()]
        with Path(f"run/results/{file}.csv").open(encoding="ascii") as table:
            first, second = (row for row in csv.DictReader(table) if round(float(row["frequency_hz"]) / 1e9, 6) in ghz)
        difference = page.locator("#markers tr", has_text="S21").locator("td").last.inner_text()
        assert_rounded(difference, float(second["s21_db"]) - float(first["s21_db"]))
        assert float(difference) < -5

    page.hover("#s21")
    with page.expect_download() as saving:
        page.locator("#s21 [data-title='Save as SVG']").click()
    drawing = ElementTree.parse(saving.value.path()).getroot()
    assert (saving.value.suggested_filename, drawing.get("width")) == ("srr-sensor-oil-µ-S21-dB.svg", "88mm")
    assert {"S21, dB", "M2", "2.2"} <= set(drawing.itertext()) and "1.6" not in set(drawing.itertext())

    box = plot_area(page, "s21")
    page.mouse.dblclick(box["x"] + 0.8 * box["width"], box["y"] + box["height"] / 2, delay=20)
    page.wait_for_function("document.getElementById('s11').layout.xaxis.range[0] === 1.5")
    page.wait_for_timeout(100)
    assert [float(field.input_value()) for field in page.locator("#markers input").all()] == ghz

    page.get_by_role("button", name="Phase").click()
    assert page.locator("#s21 .ytick").all_text_contents() == ["−180", "−90", "0", "90", "180"]
    page.get_by_role("button", name="Unwrapped").click()
    drawn = page.evaluate("document.getElementById('s11').data.find(trace => trace.name === 'S11').y")
    exact = unfixture.read_sweep("run/results/oil_µ.s2p").s_deg_unwrap[:, 0, 0]
    assert drawn == pytest.approx(exact, abs=0.01)
    page.get_by_role("button", name="Smith chart").click()
    assert "+j0.5" in page.locator("#s11 .textpoint").all_text_contents() and not page.locator("#s11 .xtick").count()

    page.set_viewport_size({"width": 390, "height": 800})
    last_cell = page.locator("#summary td").last.bounding_box()
    assert last_cell["x"] + last_cell["width"] <= 390


def test_the_pages_of_a_curve_and_a_log_are_drawn(plan, visit):
    unfixture.measure(plan, "sim", "run", report=False)
    rows = ["name,<i>salt,frequency (MHz)", "a,0,2200", "b,1,2191", "c,2,2180", "d,3,2171", f"{NAME_WITH_MARKUP},,2185"]
    Path("samples.csv").write_text("\n".join(rows), encoding="utf-8")
    curve = unfixture.curve("samples.csv", out="curve")
    list(unfixture.monitor("run", count=4, curve=curve, also=lambda: 21))
    page = visit("curve/curve.html")
    assert page.locator("#residuals .point").count() == 4 and NAME_WITH_MARKUP in page.inner_text("#unknowns")
    page = visit("run/monitor/device.html")
    assert page.locator("#over-time .ytitle").all_text_contents() == [
        "<i>salt",
        "Mode 1, MHz",
        "Loaded Q",
        "Also logged",
    ]


@pytest.mark.slow
def test_zoom_read_a_value_and_open_the_last_of_many_devices(visit):
    count = 50 if THOROUGH else 13  # Either is more than fit beside the overlay.
    plan = make_plan("microstrip", ("name: srr-sensor", "name: <img src=x.png>"), points=101)
    names = [NAME_WITH_MARKUP, *(f"sample {number}" for number in range(2, count)), "<b>last</b>"]
    unfixture.measure(plan, "sim", "run", devices=names)
    page = visit("run/results/report.html")
    assert page.locator("h1, h2").all_inner_texts() == ["<img src=x.png>", "All devices", "Device"]
    assert page.inner_text("#name") == NAME_WITH_MARKUP
    assert page.locator("#overlay .legendtext").last.text_content() == "<b>last</b>"
    assert "Simulated" in page.inner_text("body")

    page.click(f"#summary a[href='#device-{count}']")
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
    size, half_width = 10 ** (float(row["s21_db"]) / 20), float(row["s21_u95"])
    for shown, step in zip(marker.groups()[1:], (0, -half_width, half_width), strict=True):
        assert_rounded(shown, 20 * np.log10(size + step))
    assert last_digit(marker[2]) > (value - low) / 30 and high > value

    for view in ("Phase", "Unwrapped", "Real and imaginary", "Smith chart", "Group delay"):
        page.get_by_role("button", name=view).click()
        assert page.locator("#parameters .main-svg .scatterlayer .trace").count() >= 4


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_slab_is_drawn(cli, visit):
    unfixture.measure(make_plan("waveguide"), "sim:device=dielectric", "run", devices=["slab"], report=False)
    cli("material", "run/results/slab.s2p", "--length", "3 mm", "--waveguide-width", "22.86 mm", "--out", "eps.csv")
    assert visit("eps.html").locator("#material .plot").count() == 3


@pytest.mark.parametrize(("points", "method"), [(1, "fit"), (41, "trace")])
@pytest.mark.halved
@pytest.mark.slow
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
