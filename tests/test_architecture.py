"""The rules of docs/architecture.md that no linter checks."""

import ast
import re
from pathlib import Path

import bayes_rcinar as br

ROOT = Path(br.__file__).parent
SOURCES = {
    file.relative_to(ROOT).as_posix(): file.read_text("utf-8") for file in ROOT.rglob("*.py")
}


def test_only_one_folder_touches_the_compilers_internals():
    internals = re.compile(r"llvmlite|numba\.(core|extending)|nutpie\.compile")
    assert {name.split("/")[0] for name, text in SOURCES.items() if internals.search(text)} == {
        "native"
    }


def foreign_privates(source):
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {
        node.target.id
        for node in nodes
        if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name)
    }
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    # These are public, whatever their underscore.
    own |= {"_replace", "_asdict", "_make", "_exit"}
    return {
        ast.unparse(node)
        for node in attributes
        if re.match("_[^_]", node.attr)
        and node.attr not in own
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    }


def test_no_module_reaches_into_the_private_attributes_of_another():
    assert foreign_privates("fit._draws") == {"fit._draws"}
    outside = {name: text for name, text in SOURCES.items() if not name.startswith("native/")}
    assert not {name: found for name, text in outside.items() if (found := foreign_privates(text))}
