"""The kinds of value that a plan holds: how each is read, bounded and written back.

The bounds here are wide, and refuse only what no bench could mean. An instrument's own limits are its driver's.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo

from unfixture.errors import InputError
from unfixture.formats.files import inside
from unfixture.formats.numbers import MOST_POINTS
from unfixture.formats.reading import as_ports
from unfixture.plan.percentages import refuse_percentage
from unfixture.plan.tables import NetworkFile
from unfixture.plan.units import FREQUENCY, IMPEDANCE, LENGTH, NUMBER, POWER, Dimension, parse_count


def _within(dimension: Dimension, least: float, most: float) -> BeforeValidator:
    def parse(value: object) -> float:
        number = dimension.parse(value)
        if not least <= number <= most:
            raise ValueError(f"{value} is out of range. Give {dimension.format(least)} to {dimension.format(most)}")
        return number

    return BeforeValidator(parse)


def _written_as(dimension: Dimension) -> PlainSerializer:
    return PlainSerializer(lambda value: dimension.format(value))


def _count(least: int, most: int) -> BeforeValidator:
    def parse(value: object) -> int:
        count = parse_count(value)
        if not least <= count <= most:
            raise ValueError(f"{value} is out of range. Give {least} to {most}")
        return count

    return BeforeValidator(parse)


def word(value: object) -> object:
    """Read a word in any case. `off`, `false` and `no` all mean none."""
    text = str(value).strip().lower()
    return "none" if text in ("off", "false", "no") else text


def as_list(value: object) -> object:
    """A single value stands for a list of one, and none for an empty list."""
    if word(value) == "none":
        return []
    if isinstance(value, str):
        return [value]
    return value


def _port_pair(value: object) -> object:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]  # the comma of [1,3] was taken for a decimal one, which left the one entry "1,3"
    try:
        return as_ports(value)
    except InputError as error:
        raise ValueError(str(error).removesuffix(".")) from None


def _file_reader(ports: int) -> Callable[[Any, ValidationInfo], NetworkFile]:
    def read(value: Any, info: ValidationInfo) -> NetworkFile:
        if not isinstance(value, str):
            raise ValueError("should be the name of a Touchstone file")
        context = info.context or {}
        folder = context.get("folder", Path())
        name = value.replace("\\", "/")
        try:
            path = inside(folder, name) if context.get("confined") else folder / name
            return NetworkFile.read(path, ports)
        except InputError as error:
            raise ValueError(str(error).removesuffix(".")) from None

    return read


def _stored_name(file: NetworkFile, info: Any) -> str:
    """Name the file for a copy beside the plan, and hand its bytes to whoever is writing the plan."""
    files = {} if info.context is None else info.context
    name = f"kit_{len(files) + 1}.s{file.s.shape[1]}p"
    files[name] = file.data
    return name


Hertz = Annotated[float, _within(FREQUENCY, 1, 1e13), _written_as(FREQUENCY)]
Length = Annotated[float, _within(LENGTH, 1e-7, 100), _written_as(LENGTH)]
LengthOrZero = Annotated[float, _within(LENGTH, 0, 100), _written_as(LENGTH)]
SignedLength = Annotated[float, _within(LENGTH, -100, 100), _written_as(LENGTH)]
Ohms = Annotated[float, _within(IMPEDANCE, 0.01, 1e5), _written_as(IMPEDANCE)]
OhmsOrZero = Annotated[float, _within(IMPEDANCE, 0, 1e5), _written_as(IMPEDANCE)]
Dbm = Annotated[float, _within(POWER, -150, 50), _written_as(POWER)]
Permittivity = Annotated[float, _within(NUMBER, 1, 1e4)]
Amount = Annotated[float, _within(NUMBER, 0, 1e4)]
Fraction = Annotated[float, _within(NUMBER, 0, 1)]
Points = Annotated[int, _count(2, MOST_POINTS)]  # a longer sweep could not be read back
Averages = Annotated[int, _count(1, 65_536)]  # a PNA takes this many
Window = Annotated[int, _count(0, 1001), BeforeValidator(lambda value: 0 if word(value) == "none" else value)]
OnePortFile = Annotated[NetworkFile, PlainValidator(_file_reader(1)), PlainSerializer(_stored_name)]
TwoPortFile = Annotated[NetworkFile, PlainValidator(_file_reader(2)), PlainSerializer(_stored_name)]

_Absolute = BeforeValidator(refuse_percentage)
LengthTolerance = Annotated[LengthOrZero, _Absolute]
ImpedanceTolerance = Annotated[OhmsOrZero, _Absolute]
PermittivityTolerance = Annotated[Amount, _Absolute]
LossTolerance = Annotated[Fraction, _Absolute]

Word = BeforeValidator(word)
MethodName = Literal["fit", "trace", "trl", "solt", "joint", "one_path"]
SwitchTermChoice = Literal["auto", "estimate", "none"]
PortPair = Annotated[tuple[int, int], BeforeValidator(_port_pair), PlainSerializer(list)]
