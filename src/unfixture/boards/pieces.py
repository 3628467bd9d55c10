"""Which board each step connects. The prompts and the drawings both take their names from here."""

from unfixture.kit.connections import DEVICE, R_LINE, TURNED_DEVICE, connection
from unfixture.kit.pieces import is_symmetric
from unfixture.plan.schema import Kit


def steps_on_board(kit: Kit, step: str) -> tuple[str, ...]:
    """Return the steps that share this step's board. In the second, the board is turned round."""
    pieces = connection(step).pieces
    if DEVICE in pieces or TURNED_DEVICE in pieces:
        return ("c", "d")
    if R_LINE in pieces and len(pieces) > 1 and is_symmetric(kit):
        return (f"b{step[1:]}", f"e{step[1:]}")
    return (step,)


def board_name(kit: Kit, step: str) -> str:
    return "/".join(steps_on_board(kit, step))


def port_mark(step: str) -> str:
    """Return what is printed at the end of a board that faces port 1 in this step."""
    return f"P1 {step}"
