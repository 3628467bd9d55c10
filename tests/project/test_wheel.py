"""The quick half of `make install-check`."""

import subprocess
import sys
import zipfile
from pathlib import Path

from tests.helpers import ROOT


def test_the_wheel_holds_all_that_the_product_needs(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        shipped = set(wheel.namelist())
    for source, package in (("src/", ""), ("drivers/", ""), ("configs/", "unfixture_configs/")):
        files = (
            path
            for path in (ROOT / source).rglob("*")
            if path.suffix in (".py", ".html", ".js", ".css", ".yaml", ".typed")
        )
        wanted = {package + path.relative_to(ROOT / source).as_posix() for path in files}
        assert wanted and wanted <= shipped
