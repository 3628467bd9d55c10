"""What the terminal says of many devices."""

import io
import textwrap
from dataclasses import replace
from pathlib import Path

import unfixture
from tests.helpers import IDEAL, make_plan, plan_text, write_s2p
from unfixture.cli.output import Output
from unfixture.cli.summaries import show_results
from unfixture.sim.parts import series


def test_twenty_sound_devices_take_at_most_60_lines_of_80_columns(cli):
    names = [f"sample{number}" for number in range(20)]
    unfixture.measure(
        make_plan("microstrip", ("reverse: true", "reverse: false")), "sim", "run", devices=names, report=False
    )
    shown = cli("replay", "run", "--no-report").stdout
    lines = [
        part for line in shown.splitlines() for part in textwrap.wrap(line, 79, subsequent_indent=" " * 16) or [""]
    ]
    assert len(lines) <= 60 and "20 devices: All checks passed" in shown
    assert all(f"  {name} " in shown for name in names) and shown.count("Uncertainty") == 1
    assert not any(
        words in shown for words in ("planes from", "none applied", "inductance factor", "thru would remove")
    )


def test_only_what_is_wrong_is_said_of_a_device_and_what_all_share_once(cli, plan, plan_file):
    unfixture.measure(plan, IDEAL, "run", report=False)
    a, b, e, c, d = (f"run/raw/{name}.s2p" for name in ("001_a", "002_b", "003_e", "004_c_device", "005_d_device"))
    sweep = unfixture.read_sweep(d)
    loose = write_s2p("loose.s2p", series(sweep.f, 0.5 - 1j) ** sweep)
    devices = [
        word
        for name, turned in (("x", d), ("y", loose), ("z", d))
        for word in ("-c", write_s2p(f"{name}.s2p", unfixture.read_sweep(c)), "-d", turned)
    ]
    shown = cli(
        "extract",
        plan_file,
        "-a",
        a,
        "-b",
        b,
        "-e",
        e,
        *devices,
        "--out",
        "out",
        "--accept",
        "--smooth",
        9,
        "--no-report",
    ).stdout
    assert "A check FAILED and was accepted: 1 of them may be wrong" in shown
    assert "\ny:\n  Accepted" in shown and "\nx:" not in shown and shown.count("A rolling average spans 9") == 1


def shown_in_a_terminal(results, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    output = Output(as_json=False)
    output.stream = io.StringIO()
    output.stream.isatty = lambda: True
    monkeypatch.setattr(output, "heading", lambda text, grade: output.say(text))
    show_results(output, results)
    return output.stream.getvalue().splitlines()


def test_repeats_with_several_modes_and_long_names_fit_the_terminal(plan, monkeypatch):
    result = unfixture.measure(plan, IDEAL, "run", report=False)["device"]
    (notch,) = result.resonances

    def modes(place):
        placed = replace(notch, loaded_q=30 + 0.1 * place, shared_errors_hz=())
        return tuple(
            replace(placed, mode=mode, frequency_hz=(1.4 + 0.3 * mode - 0.01 * place) * 1e9) for mode in (1, 2, 3)
        )

    def twice(samples):
        devices = [(f"{sample}{ending}", sample) for sample in samples for ending in ("", "-2")]
        return unfixture.Results(
            {
                name: replace(result, name=name, repeats=sample, followed=modes(place))
                for place, (name, sample) in enumerate(devices)
            }
        )

    assert len(shown_in_a_terminal(twice(f"s{number}" for number in range(10)), monkeypatch)) <= 60
    assert max(map(len, shown_in_a_terminal(twice(["glucose_100_mg_per_dl_in_saline"]), monkeypatch))) < 80


def test_magnetic_slabs_have_their_permeability_in_the_table_and_on_the_page(cli):
    Path("plan.yaml").write_text(plan_text("waveguide") + "sample: {length: 5 mm, magnetic: true}", encoding="utf-8")
    shown = cli("measure", "plan.yaml", "--resource", "sim", "--out", "run", "--device", "a", "--device", "b").stdout
    page = Path("run/results/report.html").read_text(encoding="utf-8")
    assert "Permeability" in shown and "<th>Permeability</th>" in page and "<th>Loaded Q</th>" not in page
