"""kit.svg: the top copper in black at full size, as an etcher's film, with dimensions and notes outside the boards."""

from collections.abc import Iterator
from xml.sax.saxutils import escape

from unfixture.boards.shapes import TEXT_HEIGHT, VIA_DRILL, DrawnBoard, Label, Panel, Point, Polygon, number
from unfixture.formats.ownership import DRAWING_MARK

_MARGIN = 14.0
_LEAST_WIDTH = 150.0
"""The notes need this much."""
_SCALE_BAR = 100
_SCALE_STEP = 10
_NOTE_SIZE = 2.6
_NOTE_SPACING = 3.8
_DIMENSION_SIZE = 2.2
_DIMENSION_ROWS = 3
_CAPITALS_PER_SIZE = 0.72
"""A font's capitals are about this share of its size."""
_LONGEST_TITLE = 70
_BLUE = "#0072B2"
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}


def format_svg(panel: Panel, title: str) -> bytes:
    notes = ["Top copper, seen from above, at 1:1. Lengths are in mm, and W is a width.", *panel.notes]
    top_of_notes = -22.0
    bottom = top_of_notes - len(notes) * _NOTE_SPACING - _MARGIN / 2
    width = max(panel.extent.right, _LEAST_WIDTH) + 2 * _MARGIN
    top = panel.extent.top + _MARGIN + 6
    title = "".join(letter if letter.isprintable() else " " for letter in title[:_LONGEST_TITLE])

    # y is negated throughout, since SVG's points down.
    view = " ".join(map(number, (-_MARGIN, -top, width, top - bottom)))
    lines = [
        f'<svg data-origin="{DRAWING_MARK}" xmlns="http://www.w3.org/2000/svg" width="{number(width)}mm" '
        f'height="{number(top - bottom)}mm" viewBox="{view}" '
        'font-family="Helvetica, Arial, sans-serif">',
        f"<title>{escape(title)}</title>",
        f'<rect x="{number(-_MARGIN)}" y="{number(-top)}" width="100%" height="100%" fill="white"/>',
        _text(Label(title, (0, top - 7), "left"), 4),
        *(line for board in panel.boards for line in _board(board)),
        *_scale_bar(-13.0),
        *(
            _text(Label(note, (0, top_of_notes - place * _NOTE_SPACING), "left"), _NOTE_SIZE)
            for place, note in enumerate(notes)
        ),
        "</svg>\n",
    ]
    return "\n".join(lines).encode()


def _board(board: DrawnBoard) -> Iterator[str]:
    yield _polygon(board.outline.corners, 'fill="none" stroke="#888" stroke-width="0.1"')
    for polygon in (*board.strips, *(pad.corners for pad in board.ground_pads)):
        yield _polygon(polygon, 'fill="black"')
    for x, y in board.vias:
        yield f'<circle cx="{number(x)}" cy="{number(-y)}" r="{VIA_DRILL / 2}" fill="white"/>'
    yield from (_line(start, end, "black", 0.2) for start, end in board.plane_marks)
    yield from (_text(label, TEXT_HEIGHT / _CAPITALS_PER_SIZE) for label in board.labels)
    yield from _dimensions(board)


def _dimensions(board: DrawnBoard) -> Iterator[str]:
    """Give each stretch above the board, and the whole size below it. Nothing crosses the film's copper."""
    outline = board.outline
    free_from = [-float("inf")] * _DIMENSION_ROWS
    for stretch in board.stretches:
        shows_width = stretch.name == "R-line" or stretch is board.stretches[0]
        text = number(stretch.length) + (f", W {number(stretch.width)}" if shows_width else "")
        middle, half_text = stretch.start + stretch.length / 2, 0.28 * _DIMENSION_SIZE * len(text)
        # A text that would touch the one before it steps up a row.
        row = next((row for row, free in enumerate(free_from) if free < middle - half_text), 0)
        free_from[row] = middle + half_text + 0.5
        yield from _span(stretch.start, stretch.start + stretch.length, outline.top + 1.5)
        yield _text(Label(text, (middle, outline.top + 3.4 + 2.4 * row), "center"), _DIMENSION_SIZE, _BLUE)
    yield from _span(outline.left, outline.right, outline.bottom - 1.5)
    size = f"{number(outline.size[0])} x {number(outline.size[1])}"
    yield _text(Label(size, (outline.centre[0], outline.bottom - 3.4), "center"), _DIMENSION_SIZE, _BLUE)


def _span(left: float, right: float, y: float) -> Iterator[str]:
    yield _line((left, y), (right, y), _BLUE, 0.12)
    yield from (_line((x, y - 0.9), (x, y + 0.9), _BLUE, 0.12) for x in (left, right))


def _scale_bar(y: float) -> Iterator[str]:
    yield _line((0, y), (_SCALE_BAR, y), "black", 0.2)
    for x in range(0, _SCALE_BAR + 1, _SCALE_STEP):
        yield _line((x, y), (x, y + 2), "black", 0.15)
    yield _text(Label(f"{_SCALE_BAR} mm. Print at 100 %, and measure this bar.", (0, y - 2.8), "left"), _NOTE_SIZE)


def _polygon(polygon: Polygon, look: str) -> str:
    corners = " ".join(f"{number(x)},{number(-y)}" for x, y in polygon)
    return f'<polygon points="{corners}" {look}/>'


def _line(start: Point, end: Point, colour: str, width: float) -> str:
    ends = f'x1="{number(start[0])}" y1="{number(-start[1])}" x2="{number(end[0])}" y2="{number(-end[1])}"'
    return f'<line {ends} stroke="{colour}" stroke-width="{width}"/>'


def _text(label: Label, size: float, colour: str = "black") -> str:
    x, y = label.at
    place = f'x="{number(x)}" y="{number(-y + size * _CAPITALS_PER_SIZE / 2)}" text-anchor="{_ANCHORS[label.align]}"'
    return f'<text {place} font-size="{number(size)}" fill="{colour}">{escape(label.text)}</text>'
