"""The shapes of a panel, in millimetres. The strips run along x, and y points up."""

from dataclasses import dataclass
from typing import NamedTuple

Point = tuple[float, float]
Polygon = tuple[Point, ...]

VIA_DRILL = 0.4
VIA_PAD = 0.8
"""Board houses start at a drill of 0.3 mm, and want a ring of 0.15 mm around it. These leave a margin."""

TEXT_HEIGHT = 1.5


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @property
    def corners(self) -> Polygon:
        return (self.left, self.bottom), (self.right, self.bottom), (self.right, self.top), (self.left, self.top)

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2

    @property
    def size(self) -> Point:
        return self.right - self.left, self.top - self.bottom


class Label(NamedTuple):
    text: str
    at: Point
    """The middle of its height."""
    align: str
    """It is left, center or right."""


class Stretch(NamedTuple):
    """A length of strip of one width, for the drawing's dimensions."""

    name: str
    start: float
    length: float
    width: float


@dataclass(frozen=True)
class DrawnBoard:
    name: str
    outline: Box
    strips: tuple[Polygon, ...]
    """One from edge to edge; or two, on a reflect."""
    strips_are_grounded: bool
    ground_pads: tuple[Box, ...]
    """They lie on both faces."""
    ground_plane: Box
    vias: tuple[Point, ...]
    mask_opening: Box
    planes: tuple[float, ...]
    """The x of each reference plane."""
    labels: tuple[Label, ...]
    stretches: tuple[Stretch, ...]

    @property
    def plane_marks(self) -> list[tuple[Point, Point]]:
        """Return a short mark of each plane on either side of the mask's opening, where it disturbs no field."""
        opening = self.mask_opening
        sides = ((opening.top + 0.3, opening.top + 1.3), (opening.bottom - 0.3, opening.bottom - 1.3))
        return [((x, start), (x, end)) for x in self.planes for start, end in sides]


@dataclass(frozen=True)
class Panel:
    boards: tuple[DrawnBoard, ...]
    extent: Box
    """What the boards cover. Its lower left corner is the origin."""
    substrate_height: float
    copper_thickness: float
    permittivity: float
    loss_tangent: float
    notes: tuple[str, ...]
    """What the maker has to know, in ASCII."""
    warnings: tuple[str, ...]


def number(millimetres: float) -> str:
    """Write a length to a nanometre, which is KiCad's own step."""
    return f"{round(millimetres, 6) + 0.0:.6f}".rstrip("0").rstrip(".")  # The zero turns -0 into 0.
