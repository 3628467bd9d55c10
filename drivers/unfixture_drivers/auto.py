"""`analyzer: auto`: the driver for whatever answers *IDN?, or on a serial port the NanoVNA's."""

from contextlib import closing
from dataclasses import replace
from functools import partial

from unfixture.bench.protocols import Analyzer, Connection, InstrumentError
from unfixture_drivers.fieldfox import FieldFox
from unfixture_drivers.librevna import LibreVna
from unfixture_drivers.link import Link
from unfixture_drivers.nanovna import NanoVna
from unfixture_drivers.pna import Pna
from unfixture_drivers.scpi_analyzer import ask_identity, retrying
from unfixture_drivers.serial_link import is_serial
from unfixture_drivers.znb import Znb

_FAMILIES = (FieldFox, Pna, Znb, LibreVna)


def by_identity(connection: Connection) -> Analyzer:
    if is_serial(connection.resource):
        return NanoVna(connection)  # It gets no *IDN?, since the binary protocol would take text for opcodes.
    # The driver opens the link again, and then says whatever is to be said of it.
    with closing(Link(replace(connection, notify=lambda message: None))) as link:
        identity = retrying(connection, link, partial(ask_identity, link), announce=False)
    for family in _FAMILIES:
        if family.drives(identity):
            return family(connection)
    raise InstrumentError(
        f"{connection.resource} is a {identity.maker} {identity.model}, not a FieldFox, PNA, ZNB or LibreVNA. Check "
        "the address. Any analyzer that can save a file works with --resource folder:DIR."
    )
