"""Column names that give no S-parameter by number are put into the usual form, as S21.

HFSS writes the names of the ports. Anritsu writes the number of the trace, and lists the traces' parameters above.
"""

import re

from unfixture.formats.text import FormatError

_PORT_NAME = r"\s*([\w:.\-][\w:.\- ]{0,60}?)\s*"
_NAMED_PORTS = re.compile(rf"(?<![a-z])St?\({_PORT_NAME},{_PORT_NAME}\)", re.IGNORECASE)
_HIGHEST_PORT = 9
"""A name like S21 has one digit for each port."""

_ANRITSU_HEADING = re.compile(r"(?!\s*[;%])(?!.*(?:[!#]|S\W?\d\W?\d)).*\bFREQ\d+\.[KMG]?HZ\b", re.IGNORECASE)
"""It has a column like FREQ1.GHZ, is no comment, and names no parameter itself."""
_ANRITSU_PARAMETERS = re.compile(r"\W*PARAMETERS?:(.*)", re.IGNORECASE)
_ANRITSU_COLUMN = re.compile(r"\b([a-z]+)(\d{1,2})(?:\.(\w+))?\b", re.IGNORECASE)
_UNITS_OF_A_PART = ("", "db", "deg", "rad", "u")
"""A column in any other unit, such as ohms, holds something that was computed from the parameter."""


def with_usual_names(above: list[str]) -> list[str]:
    """Return the lines above the data, with their S-parameters named by number."""
    lines = []
    for number, line in enumerate(above):
        if _ANRITSU_HEADING.match(line) and not _NAMED_PORTS.search(line):
            lines.append(_with_parameters_of_traces(line, above[:number]))
        else:
            lines.append(_with_numbered_ports(line))
    return lines


def _with_numbered_ports(line: str) -> str:
    """Turn dB(S(Port2,Port1)) into dB(S(2,1)). St is HFSS's name for the S-parameters of terminals."""
    pairs = _NAMED_PORTS.findall(line)
    reflecting = [first for first, second in pairs if first == second]
    names = list(dict.fromkeys([*reflecting, *(name for pair in pairs for name in pair)]))
    if not names or len(names) > _HIGHEST_PORT:
        return line
    numbers = dict(zip(names, _port_numbers(names), strict=True))
    return _NAMED_PORTS.sub(lambda match: f"S({numbers[match[1]]},{numbers[match[2]]})", line)


def _port_numbers(names: list[str]) -> list[int]:
    """Take the number that tells the names apart, as in Port2 or 2:1. Names without one count in the order given."""
    in_names = [[int(digits) for digits in re.findall(r"[0-9]+", name)] for name in names]
    if all(in_names):
        # After a colon comes the number of a mode, which tells ports apart only if nothing else does.
        for place in (0, -1) if all(":" in name for name in names) else (-1, 0):
            numbers = [in_name[place] for in_name in in_names]
            if len(set(numbers)) < len(names):
                continue
            if min(numbers) >= 1 and max(numbers) <= _HIGHEST_PORT:
                return numbers
            return [sorted(numbers).index(number) + 1 for number in numbers]
    return list(range(1, len(names) + 1))


def _with_parameters_of_traces(heading: str, above: list[str]) -> str:
    """Turn LOGMAG3 into LOGMAG_S21, if S21 is the third in the line of parameters."""
    listed = next((match[1] for line in reversed(above) if (match := _ANRITSU_PARAMETERS.match(line))), "")
    parameters = re.findall(r'[^\s",;][^\t",;]*', listed)
    if len(parameters) == 1:
        parameters = parameters[0].split()
    traces = sorted({int(trace) for _, trace, _ in _ANRITSU_COLUMN.findall(heading)})
    if len(parameters) != len(traces):
        raise FormatError(
            f"the table has {len(traces)} traces, but no line like '!PARAMETER:,S11,S12,S21,S22' says what each "
            "of them is. Save the sweep as .s2p.",
            len(above) + 1,
        )
    parameter_of = dict(zip(traces, parameters, strict=True))

    def renamed(column: re.Match[str]) -> str:
        quantity, trace, unit = column.groups(default="")
        parameter = parameter_of[int(trace)].strip()
        is_s_parameter = re.fullmatch(r"[Ss][1-9][1-9]", parameter)
        if is_s_parameter and unit.lower() in _UNITS_OF_A_PART and quantity.lower() != "freq":
            angle_unit = f".{unit}" if unit.lower() in ("deg", "rad") else ""
            return f"{quantity}{angle_unit}_{parameter}"
        return column[0]

    return _ANRITSU_COLUMN.sub(renamed, heading)
