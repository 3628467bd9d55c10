"""kit.dxf, for a field solver or a mill: closed polylines without arcs, in release 12, which every program reads."""

from collections.abc import Iterator

from unfixture.boards.shapes import TEXT_HEIGHT, VIA_DRILL, DrawnBoard, Label, Panel, Point, Polygon, number
from unfixture.formats.ownership import DRAWING_MARK

Group = tuple[int, object]
"""A DXF file is a list of group codes, each with a value."""

_LAYER_COLOURS = {"OUTLINE": 7, "TOP": 1, "BOTTOM": 5, "DRILL": 3, "PLANES": 6, "LABELS": 8}
_MILLIMETRES = 4
_ALIGNMENTS = {"left": 0, "center": 1, "right": 2}
_MIDDLE = 2
_CLOSED = 1
_NOTE_SPACING = 2 * TEXT_HEIGHT


def format_dxf(panel: Panel) -> bytes:
    groups: list[Group] = [(999, f"{DRAWING_MARK}. Units are millimetres.")]
    # A file that does not state its unit is taken for metres, or for inches.
    header: list[Group] = [
        (9, "$ACADVER"),
        (1, "AC1009"),
        (9, "$INSUNITS"),
        (70, _MILLIMETRES),
        (9, "$MEASUREMENT"),
        (70, 1),
    ]
    entities = [group for board in panel.boards for group in _board(board)]
    for place, note in enumerate(("Units: mm.", *panel.notes), start=2):
        entities += _text(Label(note, (0, -place * _NOTE_SPACING), "left"))
    for name, content in (("HEADER", header), ("TABLES", list(_tables())), ("ENTITIES", entities)):
        groups += [(0, "SECTION"), (2, name), *content, (0, "ENDSEC")]
    return "".join(f"{code:3}\r\n{value}\r\n" for code, value in [*groups, (0, "EOF")]).encode("ascii")


def _tables() -> Iterator[Group]:
    yield from ((0, "TABLE"), (2, "LTYPE"), (70, 1))
    yield from (
        (0, "LTYPE"),
        (2, "CONTINUOUS"),
        (70, 0),
        (3, "Solid line"),
        (72, 65),
        (73, 0),
        (40, 0.0),
        (0, "ENDTAB"),
    )
    yield from ((0, "TABLE"), (2, "LAYER"), (70, len(_LAYER_COLOURS)))
    for layer, colour in _LAYER_COLOURS.items():
        yield from ((0, "LAYER"), (2, layer), (70, 0), (62, colour), (6, "CONTINUOUS"))
    yield 0, "ENDTAB"


def _board(board: DrawnBoard) -> Iterator[Group]:
    yield from _polyline("OUTLINE", board.outline.corners)
    for polygon in (*board.strips, *(pad.corners for pad in board.ground_pads)):
        yield from _polyline("TOP", polygon)
    yield from _polyline("BOTTOM", board.ground_plane.corners)
    for via in board.vias:
        yield from ((0, "CIRCLE"), (8, "DRILL"), *_point(via), (40, number(VIA_DRILL / 2)))
    for x in board.planes:
        yield from ((0, "LINE"), (8, "PLANES"), *_point((x, board.outline.bottom)), *_point((x, board.outline.top), 1))
    for label in board.labels:
        yield from _text(label)


def _point(point: Point, place: int = 0) -> list[Group]:
    return [(10 + place, number(point[0])), (20 + place, number(point[1])), (30 + place, 0)]


def _polyline(layer: str, polygon: Polygon) -> Iterator[Group]:
    yield from ((0, "POLYLINE"), (8, layer), (66, 1), *_point((0, 0)), (70, _CLOSED))
    for corner in polygon:
        yield from ((0, "VERTEX"), (8, layer), *_point(corner))
    yield from ((0, "SEQEND"), (8, layer))


def _text(label: Label) -> Iterator[Group]:
    yield from ((0, "TEXT"), (8, "LABELS"), *_point(label.at), (40, TEXT_HEIGHT), (1, label.text))
    yield from ((72, _ALIGNMENTS[label.align]), *_point(label.at, 1), (73, _MIDDLE))
