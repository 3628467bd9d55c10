"""One suite for every family, through real PyVISA on loopback."""

from contextlib import closing

import numpy as np
import pytest

import unfixture
from tests.drivers.benches import (
    ALL_FAMILIES,
    FAMILIES,
    FETCH,
    NANOVNAS,
    TIMEOUT_S,
    TRIGGER,
    RemoteOperator,
    changes_for,
    driver_of,
    option_text,
    options_of,
    plan_for,
    run,
    serve,
)
from tests.helpers import IDEAL, journal, make_plan, simulator_error, steps_taken
from tests.servers import HislipServer
from unfixture.bench.protocols import Connection, find_driver

OPTIONAL = {
    "fieldfox": ("SMOothing", "FILTer", "EXTension", "TRIGger"),
    "pna": ("SMOothing", "FSIMulator", "CAPability", "COUPle", "DISPlay", "AVERage:MODE", "MEASure", "ACTive"),
    "znb": ("SMOothing", "VNETworks", "LANGuage", "BORDer", "AVERage:MODE", "TRIGger", "SYSTem:FREQ", "NSELect"),
    "librevna": ("DEEMBedding", "LIMits", "PAUSE", "BUSy"),
}
every_family = pytest.mark.parametrize("family", ALL_FAMILIES)
every_scpi_family = pytest.mark.parametrize("family", FAMILIES)


def in_use(server):
    """With a sweep and a calibration of the user's. Returns what must be there again afterwards."""
    server.instrument.set_up(make_plan("coax", points=77).sweep)
    return server.instrument.users_set_up()


def is_handed_back(server, as_found):
    return server.settled().users_set_up() == as_found


@pytest.mark.parametrize("correction", ["factory", "none", "user"])
@every_family
@pytest.mark.halved
def test_a_whole_run_by_identity_leaves_the_users_set_up_as_it_was(family, correction):
    changes = ("correction: factory", f"correction: {correction}"), ("averages: 1", "averages: 2")
    plan = plan_for("auto", *changes_for(family), *changes)
    with serve(plan, **options_of(family)) as server:
        as_found = in_use(server)
        if family in NANOVNAS and correction == "user":
            with pytest.raises(unfixture.InputError, match=r"own calibration is not used.*Give none") as refusal:
                run(plan, RemoteOperator(server))
            said = str(refusal.value)
        else:
            said = run(plan, RemoteOperator(server))
        assert is_handed_back(server, as_found)
    assert "Trying again" not in said and "refuses" not in said


@every_family
@pytest.mark.halved
def test_sim_starts_the_analyzer_that_the_plan_names_and_probe_finds_it(family):
    plan = plan_for(family)
    resource = f"{IDEAL},model={NANOVNAS[family]}" if family == "shell" else IDEAL
    # A NanoVNA's readings scatter by 0.005, several times more than the others'.
    bound, least_trials = (0.1, 6) if family in NANOVNAS else (0.02, 10)
    assert simulator_error(plan, unfixture.measure(plan, resource, "run", report=False).network) < bound
    probe = unfixture.probe(f"sim:{option_text(family)}")
    assert probe.instrument.model == journal("run", "start")[0]["instrument"]["model"]
    assert probe.usable and [trial for trial in probe.trials if trial.problem] == []
    assert len(probe.trials) > least_trials


@every_family
@pytest.mark.halved
def test_averaging_lowers_the_noise_and_keeps_nothing_of_the_step_before(family):
    scatter = []
    for averages in (1, 16):
        plan = plan_for(family, ("averages: 1", f"averages: {averages}"), points=401)
        with (
            unfixture.simulate(plan, f"noise=0.001,{option_text(family)}") as server,
            closing(find_driver(driver_of(family))(Connection(server.resource))) as driver,
        ):
            driver.open()
            driver.configure(plan.sweep)
            driver.sweep()
            server.instrument.execute('SIM:CONN "a"')
            difference = driver.sweep().s - driver.sweep().s
            scatter.append(np.std(difference[:, :, 0] if family in NANOVNAS else difference) / np.sqrt(2))
    assert scatter == pytest.approx([1e-3, 2.5e-4], rel=0.08)


@every_family
def test_a_stale_trace_stops_the_run(family):
    with pytest.raises(unfixture.CheckError, match="Step c is a stale trace"):
        unfixture.measure(plan_for(family), f"sim:mistake=stale_trace,{option_text(family)}", "run")


@pytest.mark.parametrize(
    ("fault", "when"),
    [("reset", TRIGGER), ("late", FETCH), ("cut", FETCH), ("correction", TRIGGER)],
    ids=lambda value: value if isinstance(value, str) else "",
)
@every_family
@pytest.mark.halved
@pytest.mark.slow
def test_one_fault_ends_in_the_right_result(family, fault, when):
    plan = plan_for(family)
    with serve(plan, **options_of(family)) as server:
        server.instrument.set_up(None)
        assert (
            "Trying again" in run(plan, RemoteOperator(server, lambda: server.arm(fault, when[family])))
            or fault == "correction"
        )
        assert server.times == 0
    assert steps_taken("run") == (["thru", "line"] if family in NANOVNAS else []) + list("abecd")


@every_family
@pytest.mark.halved
def test_a_preset_between_steps_is_undone(family):
    plan = plan_for(family, ("1 kHz", "2 kHz")) if family == "shell" else plan_for(family)  # Its preset is 1 kHz.
    with serve(plan, **options_of(family)) as server:
        assert "Restoring" in run(plan, RemoteOperator(server, server.instrument.preset))


@every_scpi_family
def test_optional_commands_may_be_refused(family):
    plan = plan_for(family)
    with serve(plan, error_queue="connection") as server:
        as_found, headers = in_use(server), server.instrument.headers
        for spelling in [spelling for spelling in headers if any(word in spelling for word in OPTIONAL[family])]:
            del headers[spelling]
        assert "refuses" in run(plan, RemoteOperator(server))
        assert is_handed_back(server, as_found)


@pytest.mark.parametrize(
    ("family", "header", "spelling"),
    [
        ("fieldfox", "CALCulate[:SELected]:CONVersion:FUNCtion", "NONE"),
        ("fieldfox", "CALCulate[:SELected]:CORRection:EDELay:TIME", "0 s"),
        ("fieldfox", "TRIGger:SOURce", "FREE"),
        ("pna", "CALCulate#:MEASure#:MATH:FUNCtion", "DATA"),
        ("znb", "[SENSe#:]AVERage:MODE", "COMPLEX"),
        ("librevna", "VNA:TRACe:DEEMBedding:ACTive", "INACTIVE"),
    ],
)
@pytest.mark.halved
def test_an_optional_setting_may_read_back_in_another_spelling(family, header, spelling):
    plan = plan_for(family)
    with serve(plan) as server:
        headers = server.instrument.headers
        headers[header] = headers[header]._replace(query=lambda *_: spelling)
        assert unfixture.probe(server.resource, timeout_s=TIMEOUT_S).usable
        said = run(plan, RemoteOperator(server))
    assert said.count(f"reads back as {spelling}") == 1 and "handed back" not in said


@pytest.mark.parametrize(
    ("family", "header", "reply"),
    [
        ("fieldfox", "CALCulate:PARameter:COUNt", "4.0"),
        ("pna", "SYSTem:CAPability:FREQuency:MAXimum", "9e8"),
        ("znb", "CALCulate#:PARameter:CATalog", "''"),
        ("librevna", "DEVice:INFo:LIMits:MAXPOWer", "-30"),
    ],
)
def test_a_probe_is_not_usable_where_each_command_works_but_a_run_would_not(family, header, reply):
    plan = plan_for(family)
    with serve(plan) as server:
        headers = server.instrument.headers
        headers[header] = headers[header]._replace(query=lambda *_: reply)
        assert not unfixture.probe(server.resource, timeout_s=TIMEOUT_S).usable
        with pytest.raises(unfixture.UnfixtureError):
            run(plan, RemoteOperator(server))


@pytest.mark.parametrize("prefers_overlap", [False, True])
def test_over_hislip_nothing_but_json_is_printed(cli, prefers_overlap):
    with serve(plan_for("pna"), HislipServer) as server:
        server.prefers_overlap = prefers_overlap
        shown = cli("probe", "--resource", server.resource, "--json").json
    assert shown["missing"] == [] and len(shown["notes"]) == prefers_overlap


@pytest.mark.parametrize(
    ("family", "model", "correction", "expected"),
    [
        ("pna", "N5242A", "factory", "given"),
        ("pna", "E8362C", "none", "given"),
        ("pna", "P5004B", "none", "given"),
        ("pna", "E5080A", "factory", "given"),
        ("pna", "E5081A", "factory", "given"),
        ("pna", "N5231A", "none", "estimated"),
        ("pna", "N5232B", "none", "estimated"),
        ("pna", "N5242A", "user", "none"),
        ("znb", "ZNA26-4Port", "none", "given"),
        ("znb", "ZNL6-2Port", "none", "given"),
        ("znb", "ZNB8-4Port", "factory", "none"),
    ],
)
@pytest.mark.halved
def test_switch_terms_are_measured_only_under_the_correction_of_the_sweeps(family, model, correction, expected):
    plan = plan_for(family, ("correction: factory", f"correction: {correction}\n  ports: [4, 2]"))
    with serve(plan, model=model) as server:
        as_found = in_use(server)
        run(plan, RemoteOperator(server))
        assert is_handed_back(server, as_found)
        unfixture.measure(plan, server.resource, "again", RemoteOperator(server), standards="run", report=False)
    result = unfixture.replay("again", report=False)["device"]
    assert result.switch_terms == expected and simulator_error(plan, result.network) < 1e-9


def test_a_znb_without_raw_ratios_keeps_its_factory_correction_and_says_so():
    plan = plan_for("znb", ("correction: factory", "correction: none"))
    with serve(plan) as server:
        headers, name = server.instrument.headers, "CALCulate#:DATA:TRACe"
        query = headers[name].query
        headers[name] = headers[name]._replace(query=lambda n, text: query(n, text.replace("UCD", "UNKNOWN")))
        assert "no raw ratios" in run(plan, RemoteOperator(server))


def test_a_bandwidth_that_the_pna_rounds_up_is_recorded_as_it_is():
    plan = plan_for("pna", ("1 kHz", "1.2 kHz"))
    with serve(plan) as server:
        assert "keeps SENS2:BWID" in run(plan, RemoteOperator(server))
    assert journal("run", "take")[0]["settings"]["if_bandwidth_hz"] == 1500
