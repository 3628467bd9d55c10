"""The calibration curve, against published examples, GTC, a field solver and simulated calibrations."""

import json
from pathlib import Path

import numpy as np
import pytest
from GTC import type_a

import unfixture
from unfixture.readout.curve.liquids import parse_liquid

EURACHEM = {
    0.1: (0.028, 0.029, 0.029),
    0.3: (0.084, 0.083, 0.081),
    0.5: (0.135, 0.131, 0.133),
    0.7: (0.180, 0.181, 0.183),
    0.9: (0.215, 0.230, 0.216),
}


def fit(rows, heading="name,x,frequency (Hz)", **more):
    lines = [heading, *(",".join("" if cell is None else str(cell) for cell in row) for row in rows)]
    Path("samples.csv").write_text("\n".join(lines), encoding="utf-8")
    return unfixture.curve("samples.csv", **more)


def knowns(values, readings):
    return [(f"k{value}", value, reading) for value, reading in zip(values, readings, strict=True)]


def warned(curve, words):
    return any(words in warning for warning in curve.warnings)


def test_eurachems_example_a5():
    rows = [(f"k{value}", value, reading) for value, readings in EURACHEM.items() for reading in readings]
    curve = fit([*rows, ("leach", None, 0.0712), ("leach", None, 0.0716)], model="line")
    leach = curve.unknowns["leach"]
    assert (round(leach.value, 3), round(leach.u, 3), curve.summary()["degrees_of_freedom"]) == (0.260, 0.018, 13)
    assert leach.u95 / leach.u == pytest.approx(2.160, abs=5e-4)
    assert curve.sensitivity == pytest.approx(0.2410, abs=5e-5)
    assert curve.detection_limit == pytest.approx(3.3 * 0.005486 / 0.2410, rel=1e-3)


def test_iso_28037_with_an_unknown_scale():
    summary = fit(knowns(range(1, 7), (3.014, 5.225, 7.004, 9.061, 11.201, 12.762)), model="line").summary()
    assert np.round(summary["coefficients"] + summary["coefficients_u"], 3).tolist() == [1.172, 1.964, 0.159, 0.041]


def test_iso_28037_with_both_uncertain():
    points = knowns((1.2, 1.9, 2.9, 4.0, 4.7, 5.9), (3.4, 4.4, 7.2, 8.5, 10.8, 13.5))
    rows = [(*point, 0.2, u) for point, u in zip(points, (0.2, 0.2, 0.2, 0.4, 0.4, 0.4), strict=True)]
    summary = fit(rows, "name,x,frequency (Hz),u,frequency u (Hz)", model="line").summary()
    assert np.round(summary["coefficients"] + summary["coefficients_u"], 4).tolist() == [0.5788, 2.1597, 0.4764, 0.1355]


@pytest.mark.parametrize("seed", range(3))
def test_a_line_agrees_with_gtc(seed):
    random = np.random.default_rng(seed)
    values = np.sort(random.uniform(0, 400, 7)).tolist()
    *readings, unknown = (2e9 - 3e4 * np.array([*values, 150]) + 2e5 * random.normal(size=8)).tolist()
    estimate = fit([*knowns(values, readings), ("x", None, unknown)], model="line").unknowns["x"]
    expected = type_a.line_fit(values, readings).x_from_y([unknown])
    assert (estimate.value, estimate.u) == pytest.approx((expected.x, expected.u), rel=1e-6)


def test_the_leave_one_out_error_is_that_of_refitting():
    values, readings = np.arange(6.0), np.array([900, 891, 880, 871, 858, 851.0])
    errors = []
    for place in range(6):
        slope, intercept = np.polyfit(np.delete(values, place), np.delete(readings, place), 1)
        errors.append((readings[place] - intercept) / slope - values[place])
    assert fit(knowns(values, readings), model="line").leave_one_out == pytest.approx(
        np.sqrt(np.mean(np.square(errors)))
    )


@pytest.mark.parametrize("with_thru", [False, True])
def test_the_solved_sensor_from_its_raw_sweeps(real_data, with_thru):
    folder = real_data / "fullwave" / "sensor"
    standards = {step: folder / f"{step}.s2p" for step in ("a", "b", "e", "thru")[: 3 + with_thru]}
    results = unfixture.extract_many(folder / "plan.yaml", sorted(folder.glob("samples/*.s2p")), **standards)
    curve = unfixture.curve(folder / "samples.csv", results)
    assert curve.model == "inverse_square_quadratic" and not curve.warnings
    for name, (permittivity, loss_tangent) in {"u1": (2.55, 0), "u2": (3.66, 0.0458)}.items():
        unknown = curve.unknowns[name]
        assert abs(unknown.value - permittivity) < min(0.01 * permittivity, unknown.u95)
        assert unknown.u95 < 0.016 * permittivity
        assert abs(unknown.loss_tangent - loss_tangent) < min(0.005, unknown.loss_tangent_u95)
        assert curve.predict(results[name]).value == unknown.value
    assert warned(unfixture.curve(folder / "samples.csv", results, model="line"), "does not fit")


@pytest.mark.slow
def test_the_intervals_of_500_calibrations_hold():
    """The sensor is a capacitor that a sample loads, sometimes less than in proportion. Placing scatters by 0.05 %."""
    random = np.random.default_rng(24)
    held = []
    for _ in range(500):
        saturation = random.choice([0, 0.01])

        def placed(permittivity, saturation=saturation):
            load = 0.1 * (permittivity - 1) / (1 + saturation * permittivity)
            return 3e9 / np.sqrt(1 + load) * (1 + 5e-4 * random.normal())

        values = np.linspace(1, 10, random.integers(5, 9))
        rows = [(f"k{value}", value, placed(value)) for value in np.repeat(values, random.integers(1, 4))]
        truth = random.uniform(1.5, 9.5)
        rows += [("x", None, placed(truth)) for _ in range(random.integers(1, 3))]
        unknown = fit(rows, "name,permittivity,frequency (Hz)").unknowns["x"]
        held.append(abs(unknown.value - truth) <= unknown.u95)
    print(f"{100 * np.mean(held):.1f} % of the intervals hold")
    assert 0.92 <= np.mean(held) <= 0.98


@pytest.mark.parametrize(
    ("response", "model"),
    [
        (lambda x: 900 - 9 * x, "line"),
        (lambda x: 900 / np.sqrt(1 + 0.2 * x), "inverse_square"),
        (lambda x: 900 - 30 * x + 1.5 * x**2, "quadratic"),
        (lambda x: 900 / np.sqrt(1 + 0.2 * x - 0.01 * x**2), "inverse_square_quadratic"),
    ],
)
def test_auto_finds_the_model_of_exact_readings(response, model):
    values = np.arange(7.0)
    curve = fit([*knowns(values, response(values)), ("x", None, response(2.5))])
    assert (curve.model, curve.warnings) == (model, ())
    assert curve.unknowns["x"].value == pytest.approx(2.5, abs=1e-9)
    assert curve.sensitivity == pytest.approx((response(1e-6) - response(0)) / 1e-6, rel=1e-4)


def test_q_helps_where_loss_moves_the_resonance():
    random = np.random.default_rng(1)
    frequencies, qs = np.linspace(900, 800, 9), random.uniform(20, 40, 9)
    values = 100 - 0.1 * frequencies + 0.2 * qs
    rows = [(*row, q) for row, q in zip(knowns(values, frequencies), qs, strict=True)]
    curve = fit([*rows, ("x", None, 850, 30), ("y", None, 850, None)], "name,x,frequency (Hz),q", out="out")
    assert (curve.model, curve.unknowns["y"].value) == ("with_q", None)
    assert curve.unknowns["x"].value == pytest.approx(21)
    assert curve.summary()["coefficients"] == pytest.approx([100, -0.1, 0.2])


NOISE = np.array([0.1, -0.2, 0.15, 0.05, -0.1, -0.05, 0.2, -0.15])
LINE = 900 - 9 * np.arange(8) + NOISE


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([*knowns(range(8), LINE), ("x", None, 800)], "outside the known range"),
        (knowns(range(6), (900, 890, 884, 883, 887, 896)), "not monotonic"),
        (knowns(range(6), (900, 890, 880, 884, 860, 850)), "not monotonic"),
        (knowns(range(8), 900 - 60 * (np.arange(8) > 3) + NOISE), "does not fit"),
        (knowns(range(8), LINE + 4 * (np.arange(8) == 3)), "k3 is an outlier"),
        (
            [*knowns(range(8), LINE), *knowns(range(8), LINE[::1] - NOISE + 5 * (np.arange(8) == 2))],
            "(line 12) is an outlier",
        ),
        (knowns(range(3), LINE[:3]), "too few"),
        ([*knowns(range(8), LINE), ("x", None, 880), ("x", None, 884)], "repeats scatter"),
    ],
)
def test_each_doubt_is_told(rows, words):
    assert not fit(knowns(range(8), LINE)).warnings
    assert warned(fit(rows), words)


def test_a_curve_that_turns_gives_both_values_or_none():
    rows = knowns(range(7), 880 + (np.arange(7) - 4) ** 2 + NOISE[:7] / 10)
    curve = fit([*rows, ("twice", None, 881), ("never", None, 870)], model="quadratic")
    twice, never = curve.unknowns.values()
    assert twice.value == pytest.approx(3, abs=0.05) and twice.u95 > 1.9 and "not monotonic" in twice.warnings[0]
    assert (never.value, never.extrapolated) == (None, True)


def test_two_knowns_give_a_value_without_an_interval(cli):
    curve = fit([*knowns((0, 2), (900, 880)), ("x", None, 890)], out="out")
    assert (curve.unknowns["x"].value, curve.unknowns["x"].u95, curve.leave_one_out) == (pytest.approx(1), None, None)
    assert "too few" in cli("curve", "samples.csv").stdout


def test_repeats_do_not_average_away_what_the_samples_share():
    shared = 10 * NOISE
    rows = [row for step in (-0.01, 0, 0.01) for row in knowns(range(8), LINE + shared + step)]
    curve = fit([*rows, *[("x", None, 870 + step) for step in (-0.01, 0, 0.01)]], model="line")
    once = fit([*knowns(range(8), LINE + shared), ("x", None, 870)], model="line")
    assert curve.unknowns["x"].u95 == pytest.approx(once.unknowns["x"].u95, rel=1e-3)
    assert curve.repeatability_hz == pytest.approx(0.01)


def test_the_scatter_is_never_less_than_the_readings_own():
    rows = [(*row, 2) for row in [*knowns(range(8), LINE), ("x", None, 870)]]
    assert fit(rows, "name,x,frequency (Hz),frequency u (Hz)", model="line").unknowns["x"].u > 2 / 9.1


def test_the_liquids_are_the_published_ones():
    assert parse_liquid("Water at 25 °C").permittivity(2e9) == pytest.approx(77.61 - 7.54j, abs=0.01)
    assert parse_liquid("methanol 20C").permittivity(2.822e9) == pytest.approx(19.647 - 13.993j, abs=0.001)
    assert parse_liquid("ethanol at 22,5 C").permittivity(1).real == pytest.approx((25.16 + 24.43) / 2)


def test_a_liquid_is_taken_at_its_own_resonance():
    rows = [("air", "air", 3e9), ("e", "ethanol at 25 C", 2.5e9), ("w", "water at 25 C", 2e9)]
    water = fit(rows, "name,permittivity,frequency (Hz)").knowns[-1]
    assert (water.value, water.loss_tangent) == pytest.approx((77.61, 7.54 / 77.61), abs=0.01)


TABLE = 'name,salt (g/L),frequency (MHz)\na,0,900.5\nb,1.5,891\n"c, aged",2,888.25\nd,3,881\ntap,,885\n'


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("c\t", "c,").encode("utf-16"),
        ("sep=;\nMy salts;;\n" + TABLE.replace(",", ";").replace("c;", "c,").replace(".", ",") + ";;\n").encode(
            "cp1252"
        ),
        TABLE.replace("name,", "# of today, Monday\n Name , ")
        .replace("frequency (MHz)", "Frequency [MHz],notes")
        .encode(),
        TABLE.replace("frequency (MHz)", "frequency_mhz")
        .replace("tap,,", "tap,?,")
        .replace("900.5", "0.9005 GHz")
        .encode(),
    ],
)
def test_the_table_is_read_as_people_save_it(saved):
    Path("plain.csv").write_text(TABLE, encoding="utf-8")
    Path("saved.csv").write_bytes(saved)
    read, plain = unfixture.curve("saved.csv"), unfixture.curve("plain.csv")
    assert (read.quantity, read.fit, read.unknowns["tap"].value) == (
        plain.quantity,
        plain.fit,
        plain.unknowns["tap"].value,
    )
    assert [known.name for known in read.knowns] == ["a", "b", "c, aged", "d"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("name", "nom", "no row of headings"),
        ("1.5", "1,5", "line 3: a cell has no heading"),
        ("1.5", "much", "line 3, column 'salt"),
        ("(MHz)", "", "no unit"),
        ("(MHz)", "(MHz),temperature", "one quantity"),
        ("salt (g/L)", "permitivity", "Did you mean 'permittivity'"),
        ("salt (g/L)", "permittivity", "at least 1"),
        ("d,3", "a,3", "other known values"),
        ("tap,,885", "tap,,", "has no reading"),
        ("tap,", ",", "no name"),
        ("tap,,", "Total,6.5,", "spreadsheet's sum"),
        ("885", "-3", "not its shift"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(old, new, words):
    Path("samples.csv").write_text(TABLE.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(unfixture.InputError, match=words):
        unfixture.curve("samples.csv")


@pytest.mark.parametrize(("heading", "cell"), [("u (g/L)", "0.03"), ("u (%)", "1"), ("u", "1 %")])
def test_a_unit_in_a_heading_counts(heading, cell):
    rows = [(*row, cell) for row in knowns(range(4), LINE[:4])]
    assert fit(rows, f"name,salt (g/L),frequency (MHz),{heading}").knowns[3].value_u == pytest.approx(0.03)


def test_headings_that_only_look_like_others():
    rows = [(*row, 0.5) for row in knowns(range(1, 5), LINE[:4])]
    assert fit(rows, "name,x,frequency (MHz),u (MHz)").knowns[0].observations[0].frequency_u_hz == 5e5
    assert fit(rows, "name,permittivity,frequency (MHz),tan d (%)").knowns[0].loss_tangent == 0.005
    assert fit(rows, "name,ε'',frequency (MHz),u").quantity == "ε''"
    with pytest.raises(unfixture.InputError, match="not in the unit"):
        fit(rows, "name,salt (g/L),frequency (MHz),u (mg/L)")
    with pytest.raises(unfixture.InputError, match="decimals or thousands"):
        fit([["a;1.000;900"], ["b;2.000;890"]], "name;salt;frequency (MHz)")


def test_the_files_hold_the_curve_and_replace_only_our_own(cli):
    Path("samples.csv").write_text(TABLE.replace("tap", "=1+<b>"), encoding="utf-8")
    for _ in range(2):
        shown = cli("curve", "samples.csv", "--out", "out", "--json").json
    stored = json.loads(Path("out/curve.json").read_text(encoding="utf-8"))
    assert stored["unknowns"] == shown["unknowns"] and shown["quantity"] == "salt (g/L)"
    assert '"\'=1+<b>"' in Path("out/curve.csv").read_text(encoding="utf-8")
    assert "=1+<b>" not in Path("out/curve.html").read_text(encoding="utf-8")
    Path("out/curve.json").write_text("{}", encoding="utf-8")
    assert "not written by unfixture" in cli("curve", "samples.csv", "--out", "out", exits=2).stderr
