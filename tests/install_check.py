"""Install a built wheel, and the last commit by its git URL, each in a clean venv, and run them elsewhere.

The wheel is tried a second time, on the lowest versions that pyproject.toml allows.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COMMANDS = (
    "demo",
    "demo waveguide",
    "init microstrip",
    "probe --resource sim",
    "measure plan.yaml --resource sim --out run",
    "resume run",
    "resume run --device second",
    "replay run",
    "resonances run/results/second.s2p",
    "design plan.yaml",
    "boards plan.yaml --out boards",
    "demo curve",
    "monitor demo-curve --device unknown --count 2 --curve demo-curve/curve",
)


def check(requirements: list[str], folder: Path) -> str:
    venv.create(folder)
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    pip = [sys.executable, "-m", "pip", "--python", str(folder), "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, *requirements], check=True)
    for words in COMMANDS:
        subprocess.run(
            [scripts / "unfixture", *words.split()],
            cwd=folder,
            check=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
    for bench in ("microstrip", "waveguide"):
        if not (folder / f"demo-{bench}" / "results" / "report.html").is_file():
            sys.exit(f"{folder.name}: the {bench} demo wrote no report")
    usage = subprocess.run([scripts / "unfixture", "extract"], capture_output=True, text=True, check=False)
    if usage.returncode != 2 or "Traceback" in usage.stderr:
        sys.exit(f"{folder.name}: a missing argument gives {usage.stderr}")
    return f"{folder.name}: {len(COMMANDS)} commands work"


with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
    subprocess.run([sys.executable, "-m", "build", "--outdir", scratch, ROOT], check=True, stdout=subprocess.DEVNULL)
    wheel = str(next(Path(scratch).glob("*.whl")))
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    lowest = [requirement.split(",")[0].replace(">=", "==") for requirement in declared]
    routes = {"wheel": [wheel], "git": [f"git+{ROOT.as_uri()}"], "lowest": [wheel, *lowest]}
    print(*pool.map(check, routes.values(), [Path(scratch, name) for name in routes]), sep="\n")
