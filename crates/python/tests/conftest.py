import json
import os
import subprocess
from pathlib import Path

import meterwatch
import pytest

ROOT = Path(__file__).parents[3]
ATTACKS = [
    "bias meters=P4-5 size=6 onset=101 end=200",
    "bias meters=P10 size=-9 onset=301",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


class Command:
    """The `meterwatch` command, whose results the package must give."""

    def __init__(self, path):
        self.path = path

    def __call__(self, *words):
        return subprocess.run(
            [self.path, *map(str, words)], capture_output=True, text=True, timeout=120, check=False
        )

    def lines(self, *words):
        done = self(*words, "--json")
        assert done.returncode in (0, 1, 3), done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    def error(self, *words):
        done = self(*words)
        assert done.returncode == 2
        return done.stderr.partition("error: ")[2].rstrip()


@pytest.fixture(scope="session")
def command():
    if "METERWATCH_COMMAND" in os.environ:
        return Command(os.path.abspath(os.environ["METERWATCH_COMMAND"]))
    build = ["cargo", "build", "--package", "meterwatch", "--message-format", "json"]
    lines = subprocess.run(build, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    paths = [json.loads(line).get("executable") for line in lines.splitlines()]
    return Command(next(filter(None, paths)))


@pytest.fixture
def table():
    """IEEE 14 with one incident that clears, and one that stays."""
    return meterwatch.simulate(case="ieee14", sigma=1, frames=400, state="daily", attack=ATTACKS)


@pytest.fixture
def monitor():
    return lambda **options: meterwatch.Monitor(**{"case": "ieee14", "sigma": 1, **options})
