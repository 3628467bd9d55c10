"""The states in which users leave each analyzer. None sweeps at the plan's power, or at a new channel's."""

from dataclasses import replace

from tests.drivers.benches import NANOVNAS
from tests.helpers import make_plan
from unfixture.sim.librevna_calibration import TWO_PORT

_OWN_SWEEP = {
    "fieldfox": "CORR:USER 1;:SOUR:POW:ALC MAN;:SOUR:POW -3;:CALC:PAR:COUN 2;:CALC:SMO 1;:AVER:COUN 7",
    "pna": "CALC2:PAR:EXT 'mine','S21';:SOUR1:POW 5;:SOUR2:POW -3;:CALC1:PAR:SEL 'CH1_S11_1'",
    "znb": "CONF:CHAN2 ON;:CALC2:PAR:SDEF 'mine','S21';:SOUR1:POW 5;:SOUR2:POW -3;:INST:NSEL 1",
    "librevna": "VNA:STIM:LVL -12;:VNA:ACQ:AVG 3;:VNA:TRAC:NEW my trace;:VNA:TRAC:PAUSE S22",
}
STATES = {
    "fieldfox": {
        "a calibration on": "",
        "a held trace": "INIT:CONT 0",
        "awaiting a trigger": "TRIG:SOUR EXT",
        "another mode": 'INST "SA"',
    },
    "pna": {
        "a calibration on": "",
        "a held trace": "SENS1:SWE:MODE SING",
        "awaiting a trigger": "TRIG:SOUR EXT",
        "RF off": "OUTP 0",
    },
    "znb": {"a calibration on": "", "a held trace": "INIT1:CONT 0;:INIT1", "RF off": "OUTP 0"},
    "librevna": {
        "a calibration on": "",
        "a calibration half made": "",
        "a held trace": "VNA:ACQ:STOP",
        "a single sweep": "VNA:ACQ:SINGLE TRUE",
        "another mode": "DEV:MODE SA",
    },
    # These are the bytes that were last sent to it.
    "binary": {
        "a calibration on": "",
        "another program's settings": "\x21\x22\x04\x00 \x40\x02 \x42\x01 \x26\x02",
    },
    "shell": {"a calibration on": "", "a delay and slow settings": "edelay 120\rbandwidth 39\rpower 1\r"},
}


def as_a_user_left_it(instrument, family, state):
    """Return the powers that the user has asked for."""
    instrument.set_up(make_plan("coax", points=7).sweep)
    if family in NANOVNAS:
        list(instrument.receive(STATES[family][state].encode("latin-1")))
        return set()
    instrument.execute(_OWN_SWEEP[family])
    running_dbm = instrument.free_running_dbm()
    instrument.execute(STATES[family][state])
    assert instrument.errors == []
    if state == "a calibration half made":
        instrument.calibration = replace(TWO_PORT, active=None, measurements=4)
    instrument.powers_dbm.clear()
    # A FieldFox resumes the user's own sweep on entering the mode, before any command can reach it.
    return running_dbm if (family, state) == ("fieldfox", "another mode") else instrument.free_running_dbm()
