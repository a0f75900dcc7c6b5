"""The checker of the book's numbers, tried both ways."""

import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from tools import notebooks
from tools.outputs import difference


@pytest.mark.parametrize(
    ("committed", "fresh"),
    [
        ("0.30000000000000004", "0.3"),
        ("1.9195 ± 0.0007", "1.9196 ± 0.0007"),
        ("0.9999", "1.0000"),
        ("-0.000", "0.000"),
        ("1075 ± 12", "1076 ± 12"),
        ("3.40e-06", "3.41e-06"),
        ("2.2e-16", "0.0"),
        ("[ 0.5  -1.25]", "[0.5 -1.25 ]"),
        ("array([1.      , 0.5])", "array([0.999999,\n  0.5])"),
    ],
)
def test_rounding_passes(committed, fresh):
    assert difference(committed, fresh) is None


@pytest.mark.parametrize(
    ("committed", "fresh"),
    [
        ("1.9195", "1.9197"),
        ("1.9195", "-1.9195"),
        ("1.9195", "nan"),
        ("1.9195", "inf"),
        ("0.5", "0.54"),
        ("3.4e-06", "3.4e-07"),
        ("1.0e-23", "5.0e-23"),
        ("n=10,000", "n=10,001"),
        ("3 miss", "4 miss"),
        ("[1. 2.]", "[1. 3.]"),
        ("covers", "misses"),
        ("True", "False"),
        ("1.5 2.5", "1.5"),
        ("", "1.5"),
    ],
)
def test_a_real_change_fails(committed, fresh):
    assert difference(committed, fresh)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    cells = [
        "SEED = 1",
        "print('price', 1.25)",
        "import time\nprint(time.time())",
        "assert SEED == 1",
    ]
    notebook = new_notebook(cells=[new_code_cell(source) for source in cells])
    notebook.cells[2].metadata.tags = ["timing"]
    path = tmp_path_factory.mktemp("book") / "page.ipynb"
    nbformat.write(notebook, path)
    notebooks.refresh(path)
    return path


def test_nbval_with_the_checker(saved, tmp_path):
    changes = {
        "untouched": lambda cells: None,
        "flipped": lambda cells: cells[1].outputs[0].update(text="price 1.26\n"),
        "changed": lambda cells: cells[1].outputs[0].update(text="price 1.75\n"),
        "stripped": lambda cells: [c.update(outputs=[], execution_count=None) for c in cells],
        "emptied": lambda cells: cells[1].update(outputs=[]),
        "disordered": lambda cells: cells[1].update(execution_count=9),
        "untagged": lambda cells: cells[2].metadata.update(tags=[]),
        "skipped": lambda cells: cells[1].metadata.update(tags=["nbval-ignore-output"]),
        "smuggled": lambda cells: cells[2].update(source="print('1.2 ± 0.1')"),
    }
    for name, change in changes.items():
        notebook = nbformat.read(saved, 4)
        change(notebook.cells)
        nbformat.write(notebook, tmp_path / f"{name}.ipynb")
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "tools.nbcheck",
        "--nbval",
        "--color=no",
        tmp_path,
    ]
    report = subprocess.run(command, cwd=notebooks.ROOT, capture_output=True, text=True).stdout
    failed = [line for line in report.splitlines() if line.startswith("FAILED")]
    assert {name for name in changes if any(f"/{name}.ipynb" in line for line in failed)} == set(
        changes
    ) - {"untouched", "flipped"}
    assert "Cell 1: Cell outputs differ" in report and "committed 1.75, but now 1.25" in report


def test_refreshing_changes_only_timings(saved, tmp_path):
    (again := tmp_path / "again.ipynb").write_text(saved.read_text())
    notebooks.refresh(again)
    pairs = zip(saved.read_text().splitlines(), again.read_text().splitlines(), strict=True)
    assert sum(old != new for old, new in pairs) == 1


def test_reseeding_catches_a_claim_that_needs_its_seed(saved, capsys):
    before = saved.read_text()
    assert notebooks.main(["reseed", "--seeds", "1", str(saved)]) == 1
    assert "assert SEED == 1" in capsys.readouterr().out and saved.read_text() == before
