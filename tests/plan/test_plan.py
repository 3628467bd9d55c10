from operator import attrgetter
from pathlib import Path

import pytest

import unfixture
from tests.helpers import make_plan, plan_text
from unfixture.plan.load import plan_files


def load(data):
    Path("plan.yaml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return unfixture.load_plan("plan.yaml")


def refusal(data):
    with pytest.raises(unfixture.InputError) as raised:
        load(data)
    return str(raised.value)


@pytest.mark.parametrize(
    ("bench", "old", "new", "key", "expected"),
    [
        *(
            ("microstrip", "1.5 GHz", typed, "sweep.start_hz", 1.5e9)
            for typed in ("1.5GHz", "1.5 ghz", "1.5e9 Hz", "1,5 GHz", "1500 MHz", '"1.5\u00a0GHz"', "“1.5 GHz”")
        ),
        *(("microstrip", "35 um", typed, "kit.medium.thickness_m", 35e-6) for typed in ("35 µm", "35 μm", "0,035 mm")),
        ("microstrip", "1.6 mm", "63 mil", "kit.medium.height_m", 1.6002e-3),
        *(
            ("coax", "25 ohm", typed, "kit.reflecting_line.impedance_ohm", 25)
            for typed in ("25 Ω", "25 \u2126", "25 Ohms")
        ),
        ("microstrip", "-15 dBm", "−10 dBm", "sweep.power_dbm", -10),
        ("microstrip", "0.025", "1e-3", "kit.medium.loss_tangent", 1e-3),
        ("microstrip", "correction: factory", "correction: off", "sweep.correction", "none"),
        ("microstrip", "points: 61", "Points: 10,001", "sweep.points", 10001),
        ("microstrip", "points: 61", "points: 0101", "sweep.points", 101),
        ("microstrip", "if_bandwidth: 1 kHz", "IF-Bandwidth: 300 hz", "sweep.if_bandwidth_hz", 300),
        ("microstrip", "anchor: s21", "ANCHOR: S11", "kit.anchor", "s11"),
        ("microstrip", "  anchor", "  extra_lines: [12,5 mm, 30 mm]\n  anchor", "kit.extra_lines_m", (0.0125, 0.03)),
        ("microstrip", "name: srr-sensor", "name: 007", "name", "007"),
    ],
)
def test_values_as_people_type_them(bench, old, new, key, expected):
    assert attrgetter(key)(load(plan_text(bench, (old, new)))) == expected


def test_a_decimal_comma_between_braces():
    plan = load(
        "sweep: {start: 1,5 GHz, stop: 2,5 GHz}\nkit:\n\tmedium: {type: tem, permittivity: 3,7}\n"
        "\tline: &line {length: 10 mm}\n\treflecting_line: {length: 20 mm, impedance: 25 ohm}\n"
    )
    assert (plan.sweep.start_hz, plan.sweep.stop_hz, plan.kit.medium.permittivity) == (1.5e9, 2.5e9, 3.7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding):
    assert load(plan_text("microstrip", ("35 um", "35 µm")).replace("\n", "\r\n").encode(encoding)) == make_plan()


@pytest.mark.parametrize(
    ("bench", "old", "new", "message"),
    [
        ("microstrip", "averages: 1", "averages: 1\n  Averages: 2", "duplicate key"),
        ("microstrip", "1.6 mm", "1.6", "needs a unit"),
        ("microstrip", "1.6 mm", "1.6 GHz", "unknown unit"),
        ("microstrip", "1.6 mm", "-1.6 mm", "out of range"),
        ("microstrip", "1.5 GHz", "1,500 GHz", "could mean 1.500 or 1500"),
        ("microstrip", "1.5 GHz", "3 GHz", "must be below the stop"),
        ("waveguide", "8.2 GHz", "6 GHz", "cutoff, 6.557 GHz"),
        ("microstrip", "points: 61", "points: 60.5", "not a whole number"),
        ("microstrip", "loss_tangent: 0", "loss_tanget: 0", "Did you mean loss_tangent?"),
        ("microstrip", "permittivity: 4.3", "permittivity: .nan", "not a number"),
        ("microstrip", "correction: factory", "correction: on", "'factory', 'none' or 'user'"),
        ("microstrip", "width: 10 mm", "width: 0.3 cm", "reflects nothing"),
        ("microstrip", "width: 10 mm", "width: 10 mm\n    impedance: 20 ohm", "means nothing in a microstrip kit"),
    ],
)
def test_refusals_name_the_line(bench, old, new, message):
    text = plan_text(bench, (old, new))
    line = text[: text.index(new) + len(new)].count("\n") + 1
    assert any(f"plan.yaml, line {line}:" in row and message in row for row in refusal(text).splitlines())


def test_all_errors_come_at_once_and_before_connecting(cli):
    changes = (("1.5 GHz", "3 GHz"), ("1.6 mm", "1.6"), ("anchor", "ankor"), ("    width: 3 mm", "    #"))
    assert len(refusal(plan_text("microstrip", *changes)).splitlines()) == 4
    cli(
        "measure",
        "plan.yaml",
        "--resource",
        "TCPIP0::127.0.0.1::1::SOCKET",
        "--out",
        "run",
        "--on-step",
        "exit 0",
        exits=2,
    )
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a plan"),
        ("kit: [", "not valid YAML"),
        ("kit: !!python/object/apply:os.mkdir [made]", "should be a section"),
        ("kit: " + "[" * 5000, "beyond the limit"),
        ("a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)), "aliases expanded"),
        ("kit: &loop [*loop]", "refers to nothing"),
        ("#" * (2**20 + 1), "limit of 1 MB"),
    ],
    ids=lambda value: value[:16],
)
def test_what_is_no_plan(text, message):
    assert message in refusal(text)
    assert not Path("made").exists()


@pytest.mark.parametrize("bench", ["microstrip", "waveguide", "coax"])
def test_the_stored_plan_is_the_plan(bench):
    plan = make_plan(bench, ("name: ", "name: 'null: é' #"), ("  anchor", "  extra_lines: [63 mil]\n  anchor"))
    assert load(plan_files(plan)["plan.yaml"]) == plan
