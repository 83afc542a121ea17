"""The examples in the manual, the README and the docstrings run, and print what they show."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import meterwatch
import pytest

ROOT = Path(__file__).parents[3]
# A block of Python, and what it prints if that follows it.
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


def examples(page):
    found = EXAMPLE.findall((ROOT / page).read_text())
    assert found
    return found


def words(text):
    return [line.split() for line in text.splitlines()]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_the_manuals_page_runs_from_top_to_bottom(capsys):
    names = {}
    for code, printed in examples("docs/python.md"):
        exec(code, names)  # noqa: S102
        assert words(capsys.readouterr().out) == words(printed), code


def test_the_readmes_lines_name_the_meters(table, capsys):
    Path("grid.m").write_text((ROOT / "crates/formats/matpower/tests/awkward.m").read_text())
    attack = "bias meters=P10 size=30 onset=5"
    readings = meterwatch.simulate(case="grid.m", sigma=1, frames=9, attack=attack)
    ((code, _),) = examples("README.md")
    exec(code, {"readings": readings})  # noqa: S102
    assert "P10" in capsys.readouterr().out


def test_the_docstrings_examples_run():
    names = [f"meterwatch.{module.name}" for module in pkgutil.iter_modules(meterwatch.__path__)]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["meterwatch", *names]]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 10
