"""Picture the first screen of the example's report. Run it as ``python docs/draw_report.py``.

It needs Chromium or Chrome on the path.
"""

import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from oneshot_learn import cli

DOCS = Path(__file__).resolve().parent
QUESTION = """--use 30 --mission-time 15y --confidence 90 --require 0.99
    --assume temperature=0.5:0.9 --assume shape=2"""
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --hide-scrollbars --window-size=1100,1000
    --force-device-scale-factor=1.5"""
# The height of the first screen, in pixels of the picture.
HEIGHT = 965


def main() -> None:
    """Assess the example, and photograph its report."""
    browser = next(filter(None, map(shutil.which, ["chromium", "google-chrome", "chrome"])), None)
    if browser is None:
        raise SystemExit("This needs Chromium or Chrome on the path.")
    with TemporaryDirectory() as folder:
        page, shot = Path(folder, "report.html"), Path(folder, "report.png")
        data = DOCS.parent / "examples" / "storage_test.csv"
        if cli.main(["assess", str(data), *QUESTION.split(), "--report", str(page)]):
            raise SystemExit(1)
        flags = [*FLAGS.split(), f"--user-data-dir={folder}/profile", f"--screenshot={shot}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # it will not start as root otherwise
            flags.append("--no-sandbox")
        subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
        with Image.open(shot) as picture:
            screen = picture.convert("RGB").crop((0, 0, picture.width, HEIGHT))
    screen.save(DOCS / "images" / "report.png", optimize=True)


if __name__ == "__main__":
    main()
