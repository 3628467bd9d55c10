"""The drawn boards, measured by ezdxf against lengths that are written out here."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest

import unfixture
from tests.boards.kits import KITS
from tests.helpers import Scripted, make_plan, plan_of

# The feed's length and width, the board's width, and each board's stretches between the feeds. A gap has no width.
EXPECTED = {
    "fit": (25, 3, 30, {"a": [(8.123, 10)], "b": [(9.7, 3), (8.123, 10)], "c": [(12, 3)]}),
    "joint": (
        17.5,
        1.624,
        24,
        {
            "short": [(1, 1.624), (10, 0), (1, 1.624)],
            "a": [(1.5, 1.624), (9.24, 0.935)],
            "b": [(4.321 + 1.5, 1.624), (9.24, 0.935)],
            "e": [(1.5, 1.624), (9.24, 0.935), (4.321, 1.624)],
            "b2": [(32.5, 1.624), (9.24, 0.935)],
            "e2": [(1.5, 1.624), (9.24, 0.935), (31, 1.624)],
            "c": [(12.7, 1.624)],
        },
    ),
    "one_path": (
        25,
        3,
        30,
        {"thru": [(2, 3)], "line": [(20, 3)], "a": [(9.7, 7)], "b": [(20, 3), (9.7, 7)], "c": [(12, 3)]},
    ),
    "trl": (25, 0.55, 30, {"thru": [], "short": None, "line": [(6, 0.55)], "line2": [(25, 0.55)], "c": [(12, 0.55)]}),
}
MICRON = 1e-3
THIN_PIN = "{pin_length: 3 mm, pin_width: 10 um, ground_length: 4 mm, ground_width: 2 mm, ground_offset: 3 mm}"


class ReadBoard:
    """What lies within one outline of the DXF, from the middle of its left edge."""

    def __init__(self, space, outline):
        low, high = outline.min(axis=0), outline.max(axis=0)
        self.length, self.width = high - low
        origin = np.array([low[0], (low[1] + high[1]) / 2])

        def within(points):
            return bool(((low - MICRON <= points) & (points <= high + MICRON)).all())

        def own(kind, layer, points_of):
            shapes = [
                (entity, np.array(points_of(entity))[:, :2]) for entity in space.query(f'{kind}[layer=="{layer}"]')
            ]
            return [(entity, points - origin) for entity, points in shapes if within(points)]

        self.top = [points for _, points in own("POLYLINE", "TOP", lambda one: list(one.points()))]
        self.bottom = [points for _, points in own("POLYLINE", "BOTTOM", lambda one: list(one.points()))]
        self.vias = np.array([points[0] for _, points in own("CIRCLE", "DRILL", lambda one: [one.dxf.center])])
        self.planes = sorted(points[0, 0] for _, points in own("LINE", "PLANES", lambda one: [one.dxf.start]))
        self.marks = {
            entity.dxf.text[3:]: points[0, 0]
            for entity, points in own("TEXT", "LABELS", lambda one: [one.dxf.insert])
            if entity.dxf.text.startswith("P1 ")
        }

    def cut(self, x):
        """Return the y of each edge of the top copper that a cut across the board meets."""
        edges = [(a, b) for polygon in self.top for a, b in zip(polygon, np.roll(polygon, 1, axis=0), strict=True)]
        return sorted(a[1] + (x - a[0]) * (b[1] - a[1]) / (b[0] - a[0]) for a, b in edges if (a[0] < x) != (b[0] < x))


def read_boards(name):
    unfixture.boards(plan_of(KITS[name]), "out")
    document = ezdxf.readfile("out/kit.dxf")
    assert document.units == ezdxf.units.MM and not document.audit().has_errors
    space = document.modelspace()
    assert all(polyline.is_closed for polyline in space.query("POLYLINE"))
    outlines = [np.array(list(one.points()))[:, :2] for one in space.query('POLYLINE[layer=="OUTLINE"]')]
    boards = [ReadBoard(space, outline) for outline in outlines]
    return {min(board.marks, key=board.marks.get): board for board in boards}


@pytest.mark.parametrize("name", KITS)
def test_every_length_and_width_is_the_plans_to_a_micron(name):
    feed, feed_width, board_width, middles = EXPECTED[name]
    boards = read_boards(name)
    assert boards.keys() == middles.keys()
    for step, middle in middles.items():
        board = boards[step]
        assert board.width == pytest.approx(board_width, abs=MICRON) and len(board.bottom) == 1
        assert (board.planes[0], board.length - board.planes[-1]) == pytest.approx((feed, feed), abs=MICRON)
        if middle is None:  # The short's vias stand in its planes.
            assert board.vias[np.abs(board.vias[:, 1]) < 0.3, 0] == pytest.approx(board.planes, abs=MICRON)
            continue
        assert board.length == pytest.approx(2 * feed + sum(length for length, _ in middle), abs=MICRON)
        x = feed - 5
        for length, width in [(5, feed_width), *middle, (5, feed_width)]:
            for place in (x + MICRON, x + length - MICRON):
                assert board.cut(place) == pytest.approx([-width / 2, width / 2] if width else [], abs=MICRON / 2)
            x += length


@pytest.mark.parametrize("name", KITS)
def test_all_ends_of_all_boards_are_alike(name):
    first, *_ = boards = list(read_boards(name).values())
    for board in boards:
        for x in np.arange(0.001, 15, 0.37):
            assert board.cut(x) == pytest.approx(first.cut(x), abs=MICRON)
            assert board.cut(board.length - x) == pytest.approx(first.cut(x), abs=MICRON)
        near, far = (np.sort(xs[xs < 10]) for xs in (board.vias[:, 0], board.length - board.vias[:, 0]))
        assert near == pytest.approx(far, abs=MICRON)


def test_the_launchers_pads_are_the_parts():
    johnson, samtec = read_boards("fit")["a"], read_boards("one_path")["a"]
    assert johnson.cut(5.07)[3:] == pytest.approx([1.5, 4.42 - 1.143, 4.42 + 1.143]) and len(johnson.cut(5.09)) == 2
    assert samtec.cut(3)[3:] == pytest.approx([1.27 / 2, 2.825 - 0.675, 2.825 + 0.675])


def test_the_prompts_name_the_boards_and_ends_as_they_are_labelled():
    plan = make_plan("microstrip", ("thru: false", "thru: true"), ("closing: false", "closing: true"))
    unfixture.measure(plan, "sim", "run", operator := Scripted(), report=False)
    unfixture.boards(plan, "out")
    labels = [text.dxf.text for text in ezdxf.readfile("out/kit.dxf").modelspace().query("TEXT")]
    said = " ".join(prompt.instruction for prompt in operator.prompts)
    assert (
        set(re.findall(r"board (\S+) \(", said))
        == {"thru", "a", "b/e", "c/d"}
        <= {label.split(":")[0] for label in labels}
    )
    assert set(re.findall(r"'(P1 \w+)'", said)) == {label for label in labels if label.startswith("P1")}
    assert "Add the line" not in said


def test_the_drawing_is_at_full_size_and_keeps_a_name_as_text():
    unfixture.boards(plan_of(KITS["fit"] + 'name: "<a> & \\x01µ"'), "out")
    drawing = ElementTree.parse("out/kit.svg").getroot()
    assert [f"{size}mm" for size in drawing.get("viewBox").split()[2:]] == [drawing.get("width"), drawing.get("height")]
    words = " ".join(drawing.itertext())
    assert all(
        text in words for text in ("<a> &", "8.123, W 10", "67.823 x 30", "100 mm", "ONE panel", "1.6 mm", "0.05 mm")
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sequence:", "boards: {width: 20 mm}\nsequence:", "boards.width to 28 mm"),
        ("sequence:", "boards: {feed: 6 mm}\nsequence:", "boards.feed to 10 mm"),
        ("sequence:", "boards: {launcher: johnson}\nsequence:", "line 6.*no one launcher"),
        ("sequence:", "boards: {launcher: {pin_width: 1 mm}}\nsequence:", "launcher.pin_length"),
        ("sequence:", f"boards: {{launcher: {THIN_PIN}}}\nsequence:", "Widen boards.launcher.pin_width"),
        ("width: 10 mm", "width: 0.05 mm", "etches finer"),
        ("length: 9.7 mm", "length: 9.7 m", "no usual house makes"),
    ],
)
def test_what_cannot_be_made_is_refused_with_the_reason(cli, old, new, words):
    Path("plan.yaml").write_text(KITS["fit"].replace(old, new), encoding="utf-8")
    assert re.search(words, cli("boards", "plan.yaml", "--out", "out", exits=2).stderr) and not Path("out").exists()


@pytest.mark.parametrize("kit", ["waveguide", "coax"])
def test_there_is_nothing_to_draw_of_machined_pieces(kit):
    with pytest.raises(unfixture.InputError, match=f"nothing to draw for {kit}"):
        unfixture.boards(make_plan(kit), "out")


def test_a_board_that_kicad_has_saved_is_never_replaced(cli, plan_file):
    for _ in range(2):
        assert list(cli("boards", plan_file, "--out", "out", "--json").json["boards"]) == ["a", "b/e", "c/d"]
    board = Path("out/kit.kicad_pcb")
    board.write_bytes(edited := board.read_bytes().replace(b"generator unfixture", b"generator pcbnew"))
    assert "would be lost" in cli("boards", plan_file, "--out", "out", exits=2).stderr and board.read_bytes() == edited


def test_the_package_does_not_hide_the_function():
    script = "import unfixture.boards.geometry, unfixture; from unfixture import boards; assert callable(boards)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_run_keeps_the_plans_boards():
    plan = plan_of("sweep: {start: 2 GHz, stop: 4 GHz, points: 21}" + KITS["trl"])
    unfixture.measure(plan, "sim", "run", report=False)
    assert unfixture.load_plan("run/plan.yaml").boards == plan.boards


def test_a_line_far_from_50_ohm_is_warned_of_even_without_a_sweep(cli):
    Path("plan.yaml").write_text(KITS["joint"].replace("1.624 mm", "3 mm"), encoding="utf-8")
    assert "The line is 33 ohm" in cli("boards", "plan.yaml", "--out", "out").stdout
