"""Clients that others wrote read the simulated PNA and ZNB rightly."""

import numpy as np
from pymeasure.instruments.keysight import KeysightPNA
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.rohde_schwarz import ZNA

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import devices, make_plan, worst, write_s2p
from unfixture.formats.sweep import make_network

PARAMETERS = ("S11", "S12", "S21", "S22")


def read_by(analyzer, connect, read_all):
    """An amplifier, so that S21 cannot pass for S12."""
    plan = make_plan(points=21)
    amplifier = devices(scene(plan, 21))["amplifier"]
    write_s2p("amplifier.s2p", amplifier)
    with unfixture.simulate(plan, f"analyzer={analyzer},noise=0,boards=ideal,device=amplifier.s2p") as server:
        client, sweeps = connect(server.resource), {}
        for step in "abec":
            server.instrument.execute(f'SIM:CONN "{step}"')
            hz, traces = read_all(client)
            sweeps[step] = make_network(hz, np.stack(traces, axis=-1).reshape(-1, 2, 2))
        assert server.instrument.errors == []
    np.testing.assert_allclose(hz, amplifier.f)
    assert worst(unfixture.extract(plan, **sweeps).network, amplifier) < 1e-6


def test_pymeasure_reads_the_pna():
    def connect(resource):
        pna = KeysightPNA(resource, visa_library="@py", write_termination="\n")
        for name in PARAMETERS:
            pna.write(f"CALC1:PAR:EXT 'mine{name}','{name}'")
        pna.update_channels()
        return pna

    def read_all(pna):
        pna.ch_1.single()
        assert pna.complete == "1" or pna.complete == "+1"
        traces = {trace.parameter: trace for trace in pna.ch_1.traces.values()}
        return traces["S11"].x_data, [traces[name].y_data_complex @ [1, 1j] for name in PARAMETERS]

    read_by("pna", connect, read_all)


def test_scikit_rf_reads_the_znb():
    def connect(resource):
        znb = ZNA(resource)
        znb.timeout, znb.query_format = 5000, ValuesFormat.BINARY_64
        return znb

    def read_all(znb):
        traces = []
        for name in PARAMETERS:
            znb.ch1.create_measurement("mine", name)
            traces.append(znb.ch1.active_trace_sdata)
        return znb.ch1.frequency.f, traces

    read_by("znb", connect, read_all)
