import nbformat
import pytest

from tests.notebooks import NOTEBOOKS, complaints, executed

FEW = {"draws": 60, "tune": 100, "chains": 2}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_without_stray_warnings(path):
    found = "".join(complaints(executed(path, FEW))).splitlines()
    # So few draws are rightly warned of.
    assert not [line for line in found if "Warning" in line and "ConvergenceWarning" not in line]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_kept_executed_and_small(path):
    notebook = nbformat.read(path, 4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert not complaints(notebook)
    assert "image/png" in path.read_text("utf-8")
    assert path.stat().st_size < 500_000
