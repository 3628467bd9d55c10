"""The kinds of value that a plan holds: how each is read, bounded and written back."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo

from unfixture.errors import InputError
from unfixture.formats.files import inside
from unfixture.formats.reading import as_ports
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
        if not least <= (count := parse_count(value)) <= most:
            raise ValueError(f"{value} is out of range. Give {least} to {most}")
        return count

    return BeforeValidator(parse)


def word(value: object) -> object:
    """Any case, and `off` for none."""
    text = str(value).strip().lower()
    return "none" if text in ("off", "false", "no") else text


def as_list(value: object) -> object:
    return [] if word(value) == "none" else [value] if isinstance(value, str) else value


def _port_pair(value: object) -> object:
    try:
        return as_ports(value[0] if isinstance(value, list) and len(value) == 1 else value)  # [1,3] reads as 1.3
    except InputError as error:
        raise ValueError(str(error).removesuffix(".")) from None


def _file_reader(ports: int) -> Callable[[Any, ValidationInfo], NetworkFile]:
    def read(value: Any, info: ValidationInfo) -> NetworkFile:
        if not isinstance(value, str):
            raise ValueError("should be the name of a Touchstone file")
        context = info.context or {}
        folder, name = context.get("folder", Path()), value.replace("\\", "/")
        try:
            return NetworkFile.read(inside(folder, name) if context.get("confined") else folder / name, ports)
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
Points = Annotated[int, _count(2, 1_000_001)]
Averages = Annotated[int, _count(1, 65_536)]
Window = Annotated[int, _count(0, 1001), BeforeValidator(lambda value: 0 if word(value) == "none" else value)]
OnePortFile = Annotated[NetworkFile, PlainValidator(_file_reader(1)), PlainSerializer(_stored_name)]
TwoPortFile = Annotated[NetworkFile, PlainValidator(_file_reader(2)), PlainSerializer(_stored_name)]

Word = BeforeValidator(word)
MethodName = Literal["fit", "trace", "trl", "solt", "joint"]
SwitchTermChoice = Literal["auto", "estimate", "none"]
Method = Annotated[MethodName, Word]
SwitchTermMode = Annotated[SwitchTermChoice, Word]
PortPair = Annotated[tuple[int, int], BeforeValidator(_port_pair), PlainSerializer(list)]
