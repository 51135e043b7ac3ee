"""The digest under which compiled code is cached."""

import ast
import importlib
import inspect
import re

import pytest

from bayes_rcinar.native import jit
from tests.test_architecture import SOURCES

TREE = {
    "new/__init__.py": "",
    "new/kernels.py": (
        "import bayes_rcinar.whole\n"
        "from bayes_rcinar import top\n"
        "from bayes_rcinar.laws import (\n    LISTED,  # not unused\n    inner as unused,\n)\n"
        "from bayes_rcinar.other.helpers import helper\n"
        "def draw():\n    from bayes_rcinar.plots import figure\n"
    ),
    "other/helpers.py": "from bayes_rcinar.data.limits import LARGEST\n",
}
READ = ["whole.py", "top.py", "laws/__init__.py", "laws/inner.py", "data/limits.py"]
UNREAD = ["__init__.py", "plots.py", "laws/unused.py", "data/series.py", "results/base.py"]


@pytest.mark.parametrize("edited", ["new/kernels.py", "other/helpers.py", *READ, *UNREAD])
def test_the_digest_changes_with_what_is_imported_in_any_folder(edited, tmp_path, monkeypatch):
    for name, text in (dict.fromkeys(READ + UNREAD, "") | TREE).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    monkeypatch.setattr(jit, "_read", jit._read.__wrapped__)
    before = jit.source_hash.__wrapped__("bayes_rcinar.new.kernels")
    with (tmp_path / edited).open("a") as file:
        file.write("LARGEST = 2\n")
    after = jit.source_hash.__wrapped__("bayes_rcinar.new.kernels")
    assert (after == before) == (edited in UNREAD)


def compiled_modules():
    decorated = re.compile(
        r"^@(kernel|helper|allocating|vector_helper|inlined|stage|calling|_?[A-Z])", re.M
    )
    files = [name for name, text in SOURCES.items() if decorated.search(text)]
    return ["bayes_rcinar." + name.removesuffix(".py").replace("/", ".") for name in files]


def imported_by(module):
    """Ask Python's own parser and importer."""
    for node in ast.parse(inspect.getsource(importlib.import_module(module))).body:
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "The digest does not follow relative imports."
            for alias in node.names:
                member = getattr(importlib.import_module(node.module), alias.name)
                yield member.__name__ if inspect.ismodule(member) else node.module


def test_each_kernels_digest_holds_its_imports_and_little_plain_python():
    modules = compiled_modules()
    assert "bayes_rcinar.families.adaptive.kernels" in modules
    for module in modules:
        held = {f"bayes_rcinar.{name}" for name in jit.sources_of(module)}
        assert {name for name in imported_by(module) if name.startswith("bayes_rcinar")} <= held
        assert not {"bayes_rcinar.data.series", "bayes_rcinar.results.base"} & held
