"""The boards of a plan, laid out as one panel. Lengths are in millimetres, and the limits are judgements.

The method takes the fixtures to be the same in every step, and turns boards round. So one end, with its launcher and
feed line, is worked out once, and every board has it twice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from unfixture.boards.pieces import board_name, port_mark, steps_on_board
from unfixture.boards.shapes import TEXT_HEIGHT, VIA_PAD, Box, DrawnBoard, Label, Panel, Point, Polygon, Stretch
from unfixture.errors import InputError
from unfixture.kit.connections import DEVICE, R_LINE, REFLECT, THRU, connection, line_lengths_m
from unfixture.plan.launchers import BOARD_THICKNESS_MM, FOR_THICK_BOARDS, FOR_THIN_BOARDS, LAUNCHERS, Pads
from unfixture.plan.schema import BoardSizes, Kit, Plan, Reflect

_FINEST = 0.1
"""No ordinary house etches a narrower strip or gap."""

_EDGE_CLEARANCE = 0.3
"""Houses want copper 0.25 mm or more from a routed edge. Only the strips reach it, since the launcher's pin must."""

_CLEAR_HEIGHTS = 3
"""A strip's field has died away this many heights of the substrate from it, and so has that of a launcher along it."""

_LEAST_LAUNCH_GAP = 0.3
_LAUNCH_GAP_HEIGHTS = 0.5
"""A strip keeps its own width up to the edge if the ground pads leave it this gap, and this many heights. Closer ground
would lower its impedance by more than the pin's narrower pad raises it."""

_LEAST_TAPER = 1.0
_LEAST_FEED = 8.0
"""With this, even a thru has room for its label."""
_LABEL_BAND = 4.0
"""Each side of a board keeps this much mask, for a line of text and the marks of the planes."""

_REFLECT_GAP_HEIGHTS = 10
_LEAST_REFLECT_GAP = 10.0
"""A reflect's two ends lie this far apart, so that next to nothing couples from one to the other."""

_SPACING = 14.0
"""Boards lie this far apart, which leaves room for a router, for tabs, and for the drawing's dimensions."""

_TALLEST_COLUMN = 230.0
"""More boards start another column, so that a kit of five still fits A4."""

_LARGEST_PANEL = (590.0, 440.0)
"""This is what is left of the trade's largest usual panel, 24 by 18 inches."""

_THIN_BOARD = 1.2
"""Below this height the launcher for 0.79 mm is nearer than that for 1.57 mm."""

_THICKNESS_SLACK = 0.15
"""A launcher's slot takes a board this share off its own, which covers a laminate's 10 %."""

_CHARACTER_WIDTH = 0.95 * TEXT_HEIGHT
_USUAL_COPPER = 0.035


def _mm(metres: float | None) -> float:
    return round(1000 * (metres or 0), 9)


@dataclass(frozen=True)
class _End:
    """What every board has at both ends."""

    pads: Pads
    feed: float
    strip_width: float
    launch_width: float
    """The strip's width under the pin."""
    board_width: float
    opening_width: float

    @property
    def launch_length(self) -> float:
        """From the edge to where the strip has its own width, and no ground pad beside it."""
        pads = max(self.pads.pin_length, self.pads.ground_length)
        step = abs(self.strip_width - self.launch_width)
        return pads + (max(step, _LEAST_TAPER) if step else 0)

    @property
    def profile(self) -> list[Point]:
        """The strip's width at each corner, from the edge inward."""
        corners = [(0.0, self.launch_width)]
        if self.launch_width != self.strip_width:
            pads = max(self.pads.pin_length, self.pads.ground_length)
            corners += [(pads, self.launch_width), (self.launch_length, self.strip_width)]
        return corners


def lay_out(plan: Plan, steps: Sequence[str]) -> Panel:
    """Draw a board for each of the steps that goes between the fixtures."""
    kit = plan.kit
    _require_drawable(kit, steps)
    sizes = plan.boards or BoardSizes()
    launcher, pads = _launcher(kit, sizes)
    in_fixtures = [step for step in steps if connection(step).in_fixtures and connection(step).role != "drift"]
    first_steps = list(dict.fromkeys(steps_on_board(kit, step)[0] for step in in_fixtures))
    middles = {step: _middle(kit, sizes, step) for step in first_steps}
    end = _end(kit, sizes, pads, max(width for middle in middles.values() for _, _, width in middle))

    per_column = max(int((_TALLEST_COLUMN + _SPACING) // (end.board_width + _SPACING)), 1)
    rows = min(len(first_steps), per_column)
    boards: list[DrawnBoard] = []
    left = 0.0
    for place, step in enumerate(first_steps):
        if place and not place % per_column:
            left = max(board.outline.right for board in boards) + _SPACING
        bottom = (rows - 1 - place % per_column) * (end.board_width + _SPACING)
        boards.append(_board(kit, step, end, middles[step], (left, bottom)))

    extent = Box(0, 0, max(board.outline.right for board in boards), max(board.outline.top for board in boards))
    if any(size > most for size, most in zip(sorted(extent.size, reverse=True), _LARGEST_PANEL, strict=True)):
        raise InputError(
            f"The panel would be {extent.right:.0f} by {extent.top:.0f} mm, which no usual house makes. Check the "
            "units of the lengths, or shorten the lines and boards.feed."
        )
    medium = kit.medium
    copper = _mm(medium.thickness_m) or _USUAL_COPPER
    notes, warnings = _notes(kit, launcher, copper), _warnings(kit, launcher)
    return Panel(
        tuple(boards), extent, _mm(medium.height_m), copper, medium.permittivity, medium.loss_tangent, notes, warnings
    )


def _require_drawable(kit: Kit, steps: Sequence[str]) -> None:
    if kit.medium.type != "microstrip":
        medium = "waveguide" if kit.medium.type == "waveguide" else "coax, or another TEM line"
        raise InputError(
            f"There is nothing to draw for {medium}: its pieces are machined. Boards take a microstrip plan."
        )
    if "a" in steps and kit.reflecting_line and kit.reflecting_line.file:
        raise InputError(
            "The R-line is given as a file, which has no shape to draw. Give its length and width instead."
        )


def _launcher(kit: Kit, sizes: BoardSizes) -> tuple[str | None, Pads]:
    """Return the launcher's name, if it has one, and its pads."""
    given = sizes.launcher or (FOR_THIN_BOARDS if _mm(kit.medium.height_m) < _THIN_BOARD else FOR_THICK_BOARDS)
    if isinstance(given, str):
        return given, LAUNCHERS[given]
    lengths_m = (
        given.pin_length_m,
        given.pin_width_m,
        given.ground_length_m,
        given.ground_width_m,
        given.ground_offset_m,
    )
    return None, Pads(*map(_mm, lengths_m))


_Middle = list[tuple[str, float, float]]
"""What lies between the feed lines: each stretch's name, length and width. A reflect's gap has no width."""


def _middle(kit: Kit, sizes: BoardSizes, step: str) -> _Middle:
    width = _mm(kit.line.width_m)
    plain_m = {THRU: kit.thru.length_m, DEVICE: sizes.device_length_m, **line_lengths_m(kit)}
    middle: _Middle = []
    for piece in connection(step).pieces:
        if piece == R_LINE:
            r_line = kit.reflecting_line
            assert r_line
            middle.append(("offset", _mm(r_line.offset_1_m), width))
            middle.append(("R-line", _mm(r_line.length_m), _mm(r_line.width_m)))
            middle.append(("offset", _mm(r_line.offset_2_m), width))
        elif piece == REFLECT:
            offset = _mm((kit.reflect or Reflect()).offset_m)
            gap = max(_REFLECT_GAP_HEIGHTS * _mm(kit.medium.height_m), _LEAST_REFLECT_GAP)
            middle += [("offset", offset, width), ("gap", gap, 0.0), ("offset", offset, width)]
        else:
            middle.append((piece, _mm(plain_m[piece]), width))
    for name, length, stretch_width in middle:
        if stretch_width and (stretch_width < _FINEST or (name == "R-line" and length < _FINEST)):
            raise InputError(
                f"The {name} is {length:g} by {stretch_width:g} mm, and no usual house etches finer than {_FINEST:g} "
                "mm. Check its units, or take a thicker substrate."
            )
    return middle


def _end(kit: Kit, sizes: BoardSizes, pads: Pads, widest_strip: float) -> _End:
    height, strip_width = _mm(kit.medium.height_m), _mm(kit.line.width_m)
    between_grounds = 2 * pads.ground_offset - pads.ground_width
    if pads.pin_width < _FINEST:
        raise InputError(f"No usual house etches finer than {_FINEST:g} mm. Widen boards.launcher.pin_width.")
    if between_grounds - pads.pin_width < 2 * _FINEST:
        raise InputError(
            "The launcher's ground pads touch its pin's. Check boards.launcher: ground_offset is to a pad's centre."
        )
    if min(pads.ground_width, pads.ground_length - _EDGE_CLEARANCE) < VIA_PAD:
        raise InputError(
            f"The launcher's ground pads have no room for a via of {VIA_PAD:g} mm. Enlarge them in boards.launcher."
        )
    has_room = between_grounds - strip_width >= 2 * max(_LEAST_LAUNCH_GAP, _LAUNCH_GAP_HEIGHTS * height)
    launch_width = strip_width if has_room and strip_width >= pads.pin_width else pads.pin_width

    opening_width = max(
        widest_strip + 2 * _CLEAR_HEIGHTS * height, 2 * pads.ground_offset + pads.ground_width + 2 * _FINEST
    )
    end = _End(pads, _mm(sizes.feed_m), strip_width, launch_width, _mm(sizes.width_m), opening_width)
    least_width = opening_width + 2 * _LABEL_BAND
    if end.board_width < least_width:
        raise InputError(
            f"A board {end.board_width:g} mm wide has no room for the launcher, the widest strip's field and the "
            f"labels. Set boards.width to {math.ceil(least_width)} mm or more."
        )
    least_feed = end.launch_length + _CLEAR_HEIGHTS * height - min(_mm((kit.reflect and kit.reflect.offset_m) or 0), 0)
    least_feed = max(least_feed, _LEAST_FEED)
    if end.feed < least_feed:
        raise InputError(
            f"A feed line of {end.feed:g} mm has no room for the launcher's field and the labels. Set boards.feed to "
            f"{math.ceil(least_feed)} mm or more."
        )
    return end


def _board(kit: Kit, step: str, end: _End, middle: _Middle, corner: Point) -> DrawnBoard:
    left, bottom = corner
    parts = [("feed", end.feed, end.strip_width), *middle, ("feed", end.feed, end.strip_width)]
    *starts, right = accumulate((length for _, length, _ in parts), initial=left)
    stretches = tuple(
        Stretch(name, start, length, width)
        for (name, length, width), start in zip(parts, starts, strict=True)
        if length
    )
    outline = Box(left, bottom, right, bottom + end.board_width)
    _, axis = outline.centre

    from_left = [(left + x, width) for x, width in end.profile]
    from_right = [(right - x, width) for x, width in end.profile]
    planes = tuple(dict.fromkeys((left + end.feed, stretches[-1].start)))
    ground_pads = _ground_pads(end.pads, outline)
    vias = [
        via for pad in ground_pads for via in _row_of_vias((pad.left, pad.centre[1]), (pad.right, pad.centre[1]), 3)
    ]
    gap = next((stretch for stretch in stretches if not stretch.width), None)
    is_short = gap is not None and (kit.reflect or Reflect()).type == "short"
    if gap:
        ends = ((from_left, gap.start, 1), (from_right, gap.start + gap.length, -1))
        strips = tuple(_strip([*launch, *_stub_end(x, way, end, is_short)], axis) for launch, x, way in ends)
        for _, x, _ in ends * is_short:
            half = max(end.strip_width, VIA_PAD) / 2
            vias += _row_of_vias((x, axis - half), (x, axis + half), 5)
    else:
        # The device's strip has corners at its planes, from which a user can draw the sensing area.
        marked = [one for one in stretches if one.name in ("R-line", DEVICE)]
        corners = [corner for one in marked for corner in _corners_of(one, end.strip_width)]
        strips = (_strip([*from_left, *corners, *reversed(from_right)], axis),)

    inset = _EDGE_CLEARANCE
    return DrawnBoard(
        name=board_name(kit, step),
        outline=outline,
        strips=strips,
        strips_are_grounded=is_short,
        ground_pads=ground_pads,
        ground_plane=Box(left + inset, bottom + inset, right - inset, outline.top - inset),
        vias=tuple(vias),
        mask_opening=Box(left, axis - end.opening_width / 2, right, axis + end.opening_width / 2),
        planes=planes,
        labels=_labels(kit, step, outline),
        stretches=stretches,
    )


def _corners_of(stretch: Stretch, feed_width: float) -> list[Point]:
    start, stop = stretch.start, stretch.start + stretch.length
    return list(dict.fromkeys([(start, feed_width), (start, stretch.width), (stop, stretch.width), (stop, feed_width)]))


def _stub_end(x: float, way: int, end: _End, is_short: bool) -> list[Point]:
    """An open ends at its plane. A short has its vias' centres there, so its copper runs on around them."""
    if not is_short:
        return [(x, end.strip_width)]
    before, beyond = x - way * VIA_PAD / 2, x + way * VIA_PAD / 2
    if end.strip_width >= VIA_PAD:
        return [(beyond, end.strip_width)]
    return [(before, end.strip_width), (before, VIA_PAD), (beyond, VIA_PAD)]


def _strip(profile: Sequence[Point], axis: float) -> Polygon:
    """Turn a list of each corner's x and width into an outline that is symmetric about the axis."""
    lower = [(x, axis - width / 2) for x, width in profile]
    upper = [(x, axis + width / 2) for x, width in reversed(profile)]
    return (*lower, *upper)


def _ground_pads(pads: Pads, outline: Box) -> tuple[Box, ...]:
    _, axis = outline.centre
    spans = (
        (outline.left + _EDGE_CLEARANCE, outline.left + pads.ground_length),
        (outline.right - pads.ground_length, outline.right - _EDGE_CLEARANCE),
    )
    centres = (axis - pads.ground_offset, axis + pads.ground_offset)
    half = pads.ground_width / 2
    return tuple(Box(left, y - half, right, y + half) for left, right in spans for y in centres)


def _row_of_vias(start: Point, stop: Point, most: int) -> list[Point]:
    """Space as many vias as fit, up to `most`, evenly along a row. Their pads stay within it, and apart."""
    length = abs(stop[0] - start[0]) + abs(stop[1] - start[1])
    count = max(min(int(length / VIA_PAD + 1e-9), most), 1)
    shares = [(place + 0.5) / count for place in range(count)]
    return [(start[0] + share * (stop[0] - start[0]), start[1] + share * (stop[1] - start[1])) for share in shares]


def _labels(kit: Kit, step: str, outline: Box) -> tuple[Label, ...]:
    """The board's name is at the top. At the bottom, each end says in which step it faces port 1."""
    margin = 0.6 + TEXT_HEIGHT / 2
    name = board_name(kit, step)
    contents = {R_LINE: "R-line", REFLECT: "reflect"}
    title = f"{name}: {' + '.join(contents.get(piece, piece) for piece in connection(step).pieces)}"
    if title == f"{name}: {name}" or len(title) * _CHARACTER_WIDTH > outline.size[0] - 2 * margin:
        title = name
    labels = [Label(title, (outline.centre[0], outline.top - margin), "center")]
    ends = (
        ((outline.left + 1, outline.bottom + margin), "left"),
        ((outline.right - 1, outline.bottom + margin), "right"),
    )
    labels += [
        Label(port_mark(one), at, align) for one, (at, align) in zip(steps_on_board(kit, step), ends, strict=False)
    ]
    return tuple(labels)


def _notes(kit: Kit, launcher: str | None, copper: float) -> tuple[str, ...]:
    medium = kit.medium
    return (
        "Make all boards from ONE panel, facing the same way. Put any tabs on the long sides.",
        f"Stack: {_mm(medium.height_m):g} mm substrate, permittivity {medium.permittivity:g}; "
        f"{1000 * copper:g} um copper on both faces.",
        "The bottom is ground. Vias are plated; on a milled or etched board, solder a wire through each.",
        "No solder mask over the strips. Do not change a width, and let the strips reach the edges.",
        "The ends of the outline place the launchers: rout them to +/- 0.05 mm, and not the usual 0.2.",
        f"Launchers: {launcher or 'as given in the plan'}, two for each board, all soldered alike.",
        "Short marks show the reference planes. The sensing area goes between those of board c/d.",
    )


def _warnings(kit: Kit, launcher: str | None) -> tuple[str, ...]:
    height = _mm(kit.medium.height_m)
    made_for = BOARD_THICKNESS_MM.get(launcher or "")
    if made_for is None or abs(height / made_for - 1) <= _THICKNESS_SLACK:
        return ()
    return (
        f"The launcher {launcher} is made for a board of {made_for:g} mm, and this one has {height:g}. "
        "Set boards.launcher.",
    )
