"""`make kicad-check`: has KiCad load each kit, check its design rules, and plot its Gerbers into a folder.

It needs Debian's package kicad, whose module pcbnew belongs to the system's Python.
"""

import re
import subprocess
import sys
from pathlib import Path

import unfixture
from tests.boards.kits import KITS

IN_KICAD = """
import sys, pcbnew
folder = sys.argv[1]
board = pcbnew.LoadBoard(folder + "/kit.kicad_pcb")
assert pcbnew.WriteDRCReport(board, folder + "/drc.txt", pcbnew.EDA_UNITS_MILLIMETRES, True)
plotter = pcbnew.PLOT_CONTROLLER(board)
plotter.GetPlotOptions().SetOutputDirectory("plots")
for kind in (pcbnew.PLOT_FORMAT_GERBER, pcbnew.PLOT_FORMAT_SVG):
    for name in ("F_Cu", "B_Cu", "F_Mask", "B_Mask", "F_SilkS", "Edge_Cuts"):
        plotter.SetLayer(getattr(pcbnew, name))
        assert plotter.OpenPlotfile(name, kind, name) and plotter.PlotLayer()
plotter.ClosePlot()
drills = pcbnew.EXCELLON_WRITER(board)
drills.CreateDrillandMapFilesSet(folder + "/plots", True, False)
"""


def main(out):
    for name, text in KITS.items():
        folder = out / name
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "plan.yaml").write_text(text, encoding="utf-8")
        unfixture.boards(folder / "plan.yaml", folder)
        subprocess.run(["/usr/bin/python3", "-c", IN_KICAD, folder.resolve()], check=True)
        findings = re.findall(r"(?m)^\[(\w+)\].*\n((?: {4}.*\n)*)", (folder / "drc.txt").read_text(encoding="utf-8"))
        at_edges = [
            kind == "copper_edge_clearance" and re.search(r"Polygon on F\.Cu|Pad 1 .* of board short", what)
            for kind, what in findings
        ]
        assert all(at_edges), [
            finding for finding, is_expected in zip(findings, at_edges, strict=True) if not is_expected
        ]
        gerbers = list(folder.glob("plots/*.gbr"))
        assert len(gerbers) == 6 and all("M02*" in path.read_text(encoding="utf-8") for path in gerbers)
        print(
            f"{name}: {len(findings)} findings, all of a strip at an edge; {len(gerbers)} Gerbers in {folder / 'plots'}"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
