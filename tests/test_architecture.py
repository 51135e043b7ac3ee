"""The rules of docs/architecture.md that no linter checks."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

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


def module_name(file):
    return f"bayes_rcinar/{file}".removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def check_order(sources):
    """Sort some modules by their imports, those for types and those inside functions too."""
    modules = {module_name(file): text for file, text in sources.items()}
    imports = {name: set() for name in modules}
    for name, text in modules.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom):
                members = {f"{node.module}.{alias.name}" for alias in node.names}
                imports[name] |= members & modules.keys() or {node.module}
    TopologicalSorter(imports).prepare()


def test_there_is_no_circle_of_imports():
    with pytest.raises(CycleError):
        check_order({"a.py": "from bayes_rcinar import b", "b.py": "from bayes_rcinar.a import x"})
    check_order(SOURCES)


def test_no_file_is_longer_than_400_lines():
    assert not {name for name, text in SOURCES.items() if text.count("\n") > 400}


def declared(source):
    """The members that a module's classes declare for the rest of the package."""
    for kind in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ClassDef)):
        for node in kind.body:
            marks = set(map(ast.unparse, getattr(node, "decorator_list", ())))
            if isinstance(node, ast.AnnAssign):
                yield node.target.id
            elif marks & {"abstractmethod", "internal"}:
                yield node.name


def foreign_privates(source, interface=frozenset()):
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
    own |= {"_replace", "_asdict", "_fields", "_make", "_exit", *interface}
    return {
        ast.unparse(node)
        for node in attributes
        if re.match("_[^_]", node.attr)
        and node.attr not in own
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    }


def test_no_module_uses_a_private_member_that_another_has_not_declared():
    assert foreign_privates("fit._draws") == {"fit._draws"}
    results = [text for name, text in SOURCES.items() if "result" in name or "/reports" in name]
    interface = {member for text in results for member in declared(text)}
    assert "_draws" in interface
    assert "_thinned" not in interface
    outside = {name: text for name, text in SOURCES.items() if not name.startswith("native/")}
    reached = {name: foreign_privates(text, interface) for name, text in outside.items()}
    assert not {name: members for name, members in reached.items() if members}
