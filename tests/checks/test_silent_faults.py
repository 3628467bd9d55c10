"""Each kind of fault that once could pass in silence, and a seeded draw of them."""

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import FIVE, scene
from tests.helpers import devices, failure, make_plan, some, with_kit, worst
from unfixture.sim.parts import series, two_port

NOISE = 1e-3
TRL = ("thru", "short", "line", "c")
KITS = ("microstrip", "waveguide", "coax")
USES = [
    ("fit", FIVE),
    ("trace", FIVE),
    ("fit", (*FIVE, "thru")),
    ("trl", TRL),
    ("joint", (*TRL, "d")),
    ("joint", (*TRL[:3], *FIVE)),
]


def said(plan, sweeps, **more):
    result = unfixture.extract(plan, **sweeps, accept=True, **more)
    return [finding.check for finding in (*result.accepted, *result.warnings)]


def resized(kit, piece, factor, **more):
    """A plan in which the line (0) or the R-line (1) is declared so many times as long."""
    line, r_line = (plan := make_plan(kit, **more)).kit.line, plan.kit.reflecting_line
    name, part = (("line", line), ("reflecting_line", r_line))[piece]
    changed = {name: part.model_copy(update={"length_m": factor * part.length_m})}
    return plan.model_copy(update={"kit": plan.kit.model_copy(update=changed)})


def resonator(truth, share, size=18):
    hz = share * truth.hz.mean()
    return series(truth.hz, size / (1 + 400j * (truth.hz / hz - hz / truth.hz)))


@pytest.mark.parametrize("factor", [0.1, 1 / 2.54, 2, 5, 10, 25.4])
@pytest.mark.parametrize("piece", [0, 1])
@pytest.mark.parametrize("kit", KITS)
@pytest.mark.halved
def test_a_wrong_length_or_unit_never_passes_whatever_turn_it_lands_on(kit, piece, factor):
    result = unfixture.extract(resized(kit, piece, factor), **scene(kit).sweeps(noise=NOISE), accept=True)
    assert result.accepted or (result.flagged.all() and "length" in result.warnings[0].message)


def test_a_thru_with_a_length_has_to_be_declared():
    declared = make_plan("microstrip", with_kit("thru: {length: 3 mm}"))
    truth = scene(declared)
    sweeps = truth.sweeps((*FIVE, "thru"), NOISE)
    assert "thru" in said(make_plan(), sweeps)
    result = unfixture.extract(declared, **sweeps)
    assert result.warnings == () and worst(result.network, truth.device) < 0.02


def test_a_cross_check_that_disagrees_is_said():
    truth = scene("microstrip")
    sweeps = truth.sweeps(noise=NOISE)
    # The TRL kit's line has 56 ohm. The main method never sees it, and TRL takes it for the reference.
    step = two_port(truth.hz, 0.055, np.sqrt(1 - 0.055**2), np.sqrt(1 - 0.055**2), -0.055)
    trl = truth.sweeps(TRL[:3], NOISE)
    assert said(truth.plan, sweeps | trl) == []
    trl["line"] = truth.raw(step**truth.line ** step.flipped(), NOISE)
    assert said(truth.plan, sweeps | trl) == ["cross_check"]


def test_a_sample_that_moved_is_named_and_c_alone_is_offered():
    truth = scene("microstrip", 1001)
    moved = {"c": truth.raw(resonator(truth, 1), NOISE), "d": truth.raw(resonator(truth, 0.994), NOISE)}
    found = failure(truth.plan, truth.sweeps(noise=NOISE) | moved)
    assert (found.check, found.omit) == ("device_changed", ("d",))


@pytest.mark.parametrize(
    ("method", "steps", "step"),
    [("fit", FIVE, "b"), ("fit", FIVE, "c"), ("trl", TRL, "line"), ("trl", TRL, "thru"), ("trl", TRL, "short")],
)
@pytest.mark.parametrize("width", [1, 30])
def test_a_disturbed_stretch_is_flagged(method, steps, step, width):
    truth = scene("microstrip", 401)
    sweeps, hit = truth.sweeps(steps, NOISE), slice(100, 100 + width)
    sweeps[step].s[hit] += 0.15 * np.exp(2j * np.pi * truth.random.random((width, 2, 2)))
    result = unfixture.extract(truth.plan, **sweeps, method=method, switch_terms="none")
    assert np.abs(result.network.s - truth.device.s)[~result.flagged].max() < 0.03
    assert result.flagged.sum() < width + 10


@pytest.mark.parametrize("method", ["trl", "joint"])
def test_trls_standards_are_vetted(method):
    truth = scene("microstrip", switch_terms=0.15)
    forward, reverse = truth.switch_terms
    sweeps = truth.sweeps(TRL, NOISE) | {"switch_forward": forward, "switch_reverse": reverse}
    assert said(truth.plan, sweeps, method=method) == []
    truth.switch_terms = None
    for check, changed in (
        ("reflect", {"short": truth.raw(two_port(truth.hz, 0.02, 0, 0, 0.02), NOISE)}),
        ("wrong_order", {"thru": sweeps["line"], "line": sweeps["thru"]}),
        ("switch_terms", {"switch_forward": reverse, "switch_reverse": forward}),
        ("switch_terms", truth.sweeps(TRL, NOISE)),
    ):
        assert check in said(truth.plan, sweeps | changed, method=method), check


@pytest.mark.parametrize("exchanged", [(), ("open", "short"), ("open", "load"), ("short", "load"), ("load", "thru")])
def test_solts_standards_are_vetted(exchanged):
    truth = scene("coax")
    ends = {"open": 1, "short": -1, "load": 0}
    inner = {name: two_port(truth.hz, end, 0, 0, end) for name, end in ends.items()} | {
        "thru": truth.thru,
        "c": truth.device,
    }
    sweeps = {step: truth.raw(one, NOISE) for step, one in inner.items()}
    sweeps |= dict(zip(exchanged, [sweeps[step] for step in exchanged[::-1]], strict=True))
    # With open and short exchanged every equation still holds: docs/bench.md lists that as undetectable.
    assert bool(said(truth.plan, sweeps, method="solt")) == (exchanged not in ((), ("open", "short")))


def test_a_weak_resonator_and_a_short_are_devices():
    truth = scene("microstrip", 401)
    peak = 0.003 / (1 + 150j * (truth.hz / 2e9 - 2e9 / truth.hz))
    for truth.device in (two_port(truth.hz, 0.99, peak, peak, 0.99), two_port(truth.hz, -1, 0, 0, -1)):  # noqa: B020
        assert said(truth.plan, truth.sweeps(noise=1e-4)) == []


def test_a_real_weakly_coupled_resonator_is_a_device(real_data):
    device = unfixture.read_sweep(real_data / "resonators" / "stripline_144mm.s2p")["1.3-2.7ghz"]
    truth = scene(
        make_plan("microstrip", ("1.5 GHz", f"{device.f[0]} Hz"), ("2.5 GHz", f"{device.f[-1]} Hz")), len(device)
    )
    truth.device = two_port(truth.hz, *device.s.reshape(-1, 4).T)
    assert len(unfixture.extract(truth.plan, **truth.sweeps(noise=1e-5)).resonances) == 3


def one_mistake(random, kit, truth, steps):
    """Returns its description, the plan, and the sweeps."""
    sweeps, kind = truth.sweeps(steps, NOISE, 0.002), random.choice(["length", "piece", "device", "stretch"])
    step = str(random.choice(steps))
    if kind == "length":
        piece, factor = random.integers(2), random.choice([0.1, 1 / 2.54, 0.5, 0.8, 1.25, 2, 2.54, 10, 25.4])
        return (kind, piece, factor), resized(kit, piece, factor, steps="physical"), sweeps
    if kind == "piece":
        other = str(random.choice([one for one in ("a", "b", "e", "thru", "line", "short", "c") if one != step]))
        return (kind, step, other), truth.plan, sweeps | {step: truth.raw(truth.inner(other), NOISE, 0.002)}
    if kind == "device" and "d" in steps:
        share, size = 1 + random.uniform(-0.02, 0.02), 18 * random.uniform(0.6, 1.4)
        return (kind, share, size), truth.plan, sweeps | {"d": truth.raw(resonator(truth, share, size), NOISE, 0.002)}
    first, width = random.integers(170), random.integers(1, 30)
    sweeps[step].s[first : first + width] += random.uniform(0.03, 0.3) * np.exp(
        2j * np.pi * random.random((width, 2, 2))
    )
    return ("stretch", step, first, width), truth.plan, sweeps


def is_undetectable(mistake, method, steps):
    """As listed in docs/bench.md: a line of another impedance for TRL, and a fault in the device's only sweep."""
    if mistake == ("piece", "line", "a") and "a" not in steps:
        return True
    return mistake[0] in ("piece", "stretch") and mistake[1] == "c" and ("d" not in steps or method == "trl")


@pytest.mark.parametrize("first_seed", [0, 150])
@pytest.mark.halved
@pytest.mark.slow
def test_one_mistake_is_harmless_said_or_listed(first_seed):
    silent = []
    for seed in some(range(first_seed, first_seed + 150)):
        random = np.random.default_rng(seed)
        kit, (method, steps) = KITS[random.integers(3)], USES[random.integers(len(USES))]
        truth = scene(kit, 201, seed, as_built=True)
        truth.device = resonator(truth, 1)
        mistake, plan, sweeps = one_mistake(random, kit, truth, steps)
        try:
            result = unfixture.extract(plan, **sweeps, method=method, switch_terms="none" if "a" not in steps else None)
        except unfixture.CheckError:
            continue
        error = (result.network.s - truth.device.s)[~result.flagged]
        # A method that states no interval is held to that of `fit` on these benches.
        interval = 0.03 if result.uncertainty_95 is None else result.uncertainty_95[~result.flagged]
        is_harmless = (np.abs([error.real, error.imag]) <= 2 * interval).all()
        if not (is_harmless or result.warnings or is_undetectable(mistake, method, steps)):
            silent.append((seed, kit, method, len(steps), mistake, round(np.abs(error).max(), 3)))
    assert silent == []


@pytest.mark.parametrize("kit", KITS)
@pytest.mark.slow
def test_200_runs_of_every_method_on_real_boards_raise_no_alarm(kit):
    alarms = []
    for seed in some(range(200)):
        truth, (method, steps) = scene(kit, 41, seed, as_built=True), USES[seed % len(USES)]
        truth.device = list(devices(truth).values())[seed % 5]
        sweeps = truth.sweeps(steps, NOISE, 0.005)
        if found := said(truth.plan, sweeps, method=method, switch_terms="none" if method == "trl" else None):
            alarms.append((seed, method, found))
    assert alarms == []
