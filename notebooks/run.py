"""Run notebooks, and save their outputs unless --check is given. Any error or warning fails."""

import argparse
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config


def run(path, save):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        config = Config()
        if sys.platform != "win32":
            config.KernelManager.transport, config.KernelManager.ip = "ipc", f"{folder}/kernel"
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, config=config, record_timing=False, resources=resources).execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if output.get("name") == "stderr":
                sys.exit(f"{path}: {output.text}")
    if save:
        nbformat.write(notebook, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("paths", nargs="*", default=sorted(Path(__file__).parent.glob("*.ipynb")))
    options = parser.parse_args()
    for path in options.paths:
        run(path, save=not options.check)
