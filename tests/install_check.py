"""Install a built wheel, and the last commit by its git URL, each in a clean venv, and run them elsewhere."""

import os
import subprocess
import sys
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def check(requirement: str, folder: Path) -> str:
    venv.create(folder)
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    pip = [sys.executable, "-m", "pip", "--python", str(folder), "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, requirement], check=True)
    for words in (["demo"], ["demo", "waveguide"], ["init", "coax"]):
        subprocess.run([scripts / "unfixture", *words], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    for bench in ("microstrip", "waveguide"):
        if not (folder / f"demo-{bench}" / "results" / "report.html").is_file():
            sys.exit(f"{requirement}: the {bench} demo wrote no report")
    return f"{requirement}: both demos and init work"


with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
    subprocess.run([sys.executable, "-m", "build", "--outdir", scratch, ROOT], check=True, stdout=subprocess.DEVNULL)
    requirements = [str(next(Path(scratch).glob("*.whl"))), f"git+{ROOT.as_uri()}"]
    print(*pool.map(check, requirements, [Path(scratch, "wheel"), Path(scratch, "git")]), sep="\n")
