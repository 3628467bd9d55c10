"""kit.kicad_pcb, in the format of KiCad 6, which later versions open too.

A strip is a plain polygon of copper, so that it keeps its sharp corners and can be edited point by point. Each board's
ground is a net of its own, since the boards are not connected.
"""

from collections.abc import Iterator

from unfixture.boards.shapes import TEXT_HEIGHT, VIA_DRILL, VIA_PAD, DrawnBoard, Label, Panel, Point, Polygon, number

_MARGIN = 20.0
"""The panel lies this far inside the sheet's corner."""

_SHEET_ROOM = (130.0, 70.0)
"""The sheet is larger than the panel by this, for the notes and KiCad's title block."""

_LAYERS = (
    '(0 "F.Cu" signal) (31 "B.Cu" signal) (36 "B.SilkS" user "B.Silkscreen") (37 "F.SilkS" user "F.Silkscreen") '
    '(38 "B.Mask" user) (39 "F.Mask" user) (40 "Dwgs.User" user "User.Drawings") (41 "Cmts.User" user "User.Comments") '
    '(44 "Edge.Cuts" user) (46 "B.CrtYd" user "B.Courtyard") (47 "F.CrtYd" user "F.Courtyard") (48 "B.Fab" user) '
    '(49 "F.Fab" user)'
)
_PEN = 0.2
_NOTE_SPACING = 2 * TEXT_HEIGHT


def format_kicad(panel: Panel) -> bytes:
    return "\n".join([*_Writer(panel).lines(), ")", ""]).encode("ascii")


class _Writer:
    def __init__(self, panel: Panel) -> None:
        self._panel = panel

    def lines(self) -> Iterator[str]:
        panel = self._panel
        width, height = (size + room for size, room in zip(panel.extent.size, _SHEET_ROOM, strict=True))
        # KiCad names itself here once it has saved the file, and an edited board is then never replaced.
        yield "(kicad_pcb (version 20211014) (generator unfixture)"
        yield f"  (general (thickness {number(panel.substrate_height + 2 * panel.copper_thickness)}))"
        yield f'  (paper "User" {number(width)} {number(height + _MARGIN)})'
        yield f"  (layers {_LAYERS})"
        yield f"  (setup {self._stack()} (pad_to_mask_clearance 0))"
        yield '  (net 0 "")'
        for place, board in enumerate(panel.boards, start=1):
            yield f"  (net {place} {_ground_name(board)})"
        for place, board in enumerate(panel.boards, start=1):
            yield from (f"  {line}" for line in self._board(board, place))
        for place, note in enumerate(panel.notes, start=2):
            yield f"  {self._text(Label(note, (0, -place * _NOTE_SPACING), 'left'), 'Cmts.User')}"

    def _stack(self) -> str:
        panel = self._panel
        copper = f'(type "copper") (thickness {number(panel.copper_thickness)})'
        core = (
            f'(type "core") (thickness {number(panel.substrate_height)}) (epsilon_r {panel.permittivity:g}) '
            f"(loss_tangent {panel.loss_tangent:f})"
        )
        layers = {
            "F.SilkS": '(type "Top Silk Screen")',
            "F.Mask": '(type "Top Solder Mask") (thickness 0)',
            "F.Cu": copper,
            "dielectric 1": core,
            "B.Cu": copper,
            "B.Mask": '(type "Bottom Solder Mask") (thickness 0)',
            "B.SilkS": '(type "Bottom Silk Screen")',
        }
        return "(stackup " + " ".join(f'(layer "{name}" {what})' for name, what in layers.items()) + ")"

    def _board(self, board: DrawnBoard, place: int) -> Iterator[str]:
        name = _ground_name(board)
        yield self._polygon(board.outline.corners, "Edge.Cuts", "(width 0.05) (fill none)")
        yield self._polygon(board.mask_opening.corners, "F.Mask")
        if not board.strips_are_grounded:
            yield from (self._polygon(strip, "F.Cu") for strip in board.strips)
        yield from self._pads(board, f"(net {place} {name})")
        plated = f'(size {VIA_PAD}) (drill {VIA_DRILL}) (layers "F.Cu" "B.Cu") (net {place})'
        yield from (f"(via (at {self._at(via)}) {plated})" for via in board.vias)

        # KiCad 6 connects vias only to a fill that runs this way round.
        plane = self._points(board.ground_plane.corners[::-1])
        yield (
            f'(zone (net {place}) (net_name {name}) (layer "B.Cu") (hatch edge 0.5) (connect_pads yes (clearance 0.2)) '
            "(min_thickness 0.2) (filled_areas_thickness no) (fill yes (thermal_gap 0.5) (thermal_bridge_width 0.5)) "
            f'(polygon {plane}) (filled_polygon (layer "B.Cu") {plane}))'
        )
        for x in board.planes:
            yield self._line((x, board.outline.bottom), (x, board.outline.top), "Dwgs.User")
        yield from (self._line(start, end, "F.SilkS") for start, end in board.plane_marks)
        yield from (self._text(label, "F.SilkS") for label in board.labels)

    def _pads(self, board: DrawnBoard, net: str) -> Iterator[str]:
        """The launchers' ground pads make one footprint. A short's strips are pads too, being part of the net."""
        origin = board.outline.centre
        yield f'(footprint "launchers" (layer "F.Cu") (at {self._at(origin)}) (attr smd board_only)'
        hidden = '(at 0 0) (layer "F.Fab") hide (effects (font (size 1 1) (thickness 0.15)))'
        yield f'  (fp_text reference "board {board.name}" {hidden}) (fp_text value "launchers" {hidden})'
        for pad in board.ground_pads:
            shape = f"(at {_offset(pad.centre, origin)}) (size {number(pad.size[0])} {number(pad.size[1])})"
            yield from (f'  (pad "1" smd rect {shape} (layers "{face}.Cu" "{face}.Mask") {net})' for face in "FB")
        for strip in board.strips if board.strips_are_grounded else ():
            # The pad's anchor has to lie within its copper.
            anchor = (sum(x for x, _ in strip) / len(strip), origin[1])
            corners = " ".join(f"(xy {_offset(corner, anchor)})" for corner in strip)
            yield (
                f'  (pad "1" smd custom (at {_offset(anchor, origin)}) (size 0.05 0.05) (layers "F.Cu") {net} '
                "(options (clearance outline) (anchor rect)) "
                f"(primitives (gr_poly (pts {corners}) (width 0) (fill yes))))"
            )
        yield ")"

    def _at(self, point: Point) -> str:
        """KiCad's y points down."""
        return f"{number(_MARGIN + point[0])} {number(_MARGIN + self._panel.extent.top - point[1])}"

    def _points(self, polygon: Polygon) -> str:
        return f"(pts {' '.join(f'(xy {self._at(corner)})' for corner in polygon)})"

    def _polygon(self, polygon: Polygon, layer: str, look: str = "(width 0) (fill solid)") -> str:
        return f'(gr_poly {self._points(polygon)} (layer "{layer}") {look})'

    def _line(self, start: Point, end: Point, layer: str) -> str:
        return f'(gr_line (start {self._at(start)}) (end {self._at(end)}) (layer "{layer}") (width {_PEN}))'

    def _text(self, label: Label, layer: str) -> str:
        justify = "" if label.align == "center" else f" (justify {label.align})"
        font = f"(font (size {TEXT_HEIGHT} {TEXT_HEIGHT}) (thickness {_PEN}))"
        return f'(gr_text "{label.text}" (at {self._at(label.at)}) (layer "{layer}") (effects {font}{justify}))'


def _ground_name(board: DrawnBoard) -> str:
    return f'"GND {board.name.replace("/", "-")}"'


def _offset(point: Point, origin: Point) -> str:
    return f"{number(point[0] - origin[0])} {number(origin[1] - point[1])}"
