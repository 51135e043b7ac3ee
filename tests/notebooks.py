"""Rerun the notebooks, or those whose names start as given, and save their outputs."""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def executed(path, sampler=None):
    """Run a notebook, perhaps with other options in the cell that is tagged as the sampler's."""
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        if sampler and "parameters" in cell.metadata.get("tags", ()):
            cell.source += f"\nsampler |= {sampler!r}"
    with tempfile.TemporaryDirectory() as folder:
        sockets = Config(KernelManager={"transport": "ipc", "ip": f"{folder}/kernel"})
        NotebookClient(notebook, timeout=900, record_timing=False, config=sockets).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # A finished progress line is empty.
            cell.outputs = [o for o in cell.outputs if o.get("data") != {"text/plain": ""}]
    notebook.metadata.pop("widgets", None)
    return notebook


def complaints(notebook):
    """What the cells wrote to the standard error."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return [output.text for output in outputs if output.get("name") == "stderr"]


if __name__ == "__main__":
    for path in (p for p in NOTEBOOKS if p.name.startswith(tuple(sys.argv[1:] or [""]))):
        print(path.name, flush=True)
        if found := complaints(notebook := executed(path)):
            sys.exit(f"{path.name} printed warnings:\n{''.join(found)}")
        nbformat.write(notebook, path)
