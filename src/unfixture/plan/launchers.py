"""The pads of common edge-launch SMA connectors, in millimetres: from part libraries, not the makers' drawings."""

import re
from typing import NamedTuple


class Pads(NamedTuple):
    pin_length: float
    pin_width: float
    ground_length: float
    ground_width: float
    ground_offset: float
    """From the pin's centre to that of each ground pad."""


FOR_THICK_BOARDS = "Johnson 142-0701-801"
FOR_THIN_BOARDS = "Johnson 142-0701-881"

LAUNCHERS = {
    FOR_THICK_BOARDS: Pads(5.08, 2.286, 5.08, 2.286, 4.42),
    FOR_THIN_BOARDS: Pads(5.08, 1.143, 5.08, 2.286, 4.42),
    "Amphenol 132289": Pads(5.08, 1.5, 5.08, 1.5, 4.25),
    "Molex 73251-1153": Pads(5.08, 2.29, 5.08, 2.42, 4.38),
    "Samtec SMA-J-P-X-ST-EM1": Pads(3.6, 1.27, 4.2, 1.35, 2.825),
}

BOARD_THICKNESS_MM = {FOR_THICK_BOARDS: 1.57, FOR_THIN_BOARDS: 0.79}
"""The board that each is made for, where that is known."""


def launcher_named(typed: object) -> str:
    """Return the launcher whose name holds this text, however spelt. Raises ValueError unless there is one."""

    def bare(text: str) -> str:
        return re.sub(r"[\W_]", "", text.lower())

    matching = [name for name in LAUNCHERS if bare(str(typed)) in bare(name)]
    if len(matching) != 1:
        raise ValueError(
            f"{str(typed)[:40]!r} names no one launcher. Choose from {', '.join(LAUNCHERS)}; or give its pads"
        )
    return matching[0]
