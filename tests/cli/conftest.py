import json
import shlex
from pathlib import Path

import pytest

from oneshot_learn.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line in a new folder; return its status, and its output on one line."""
    monkeypatch.chdir(tmp_path)
    folders = {"cases/": ROOT / "tests/data/field_cases", "examples/": ROOT / "examples"}

    def command(line):
        words = shlex.split(line)
        for short, folder in folders.items():
            words = [str(folder / w[len(short) :]) if w.startswith(short) else w for w in words]
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        command.out, err = capsys.readouterr()
        assert not (status == 0 and err)
        return status, " ".join((command.out + err).split())

    return command


@pytest.fixture
def answer(command):
    def answer(line):
        status, text = command(f"{line} --json")
        assert status == 0, text
        return json.loads(command.out, parse_constant=pytest.fail)

    return answer
