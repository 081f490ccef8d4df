"""Only `_compat/` patches other packages, or uses their private names.

A private name of ours stays in its own file. So one that a file does not define is foreign.
"""

import ast
import importlib
import inspect
import sys
from pathlib import Path

import pytest

import pennylane_kst as kst

PACKAGE = Path(kst.__file__).parent
FILES = [path for path in sorted(PACKAGE.rglob("*.py")) if "_compat" not in path.parts]

OF_NAMED_TUPLES = {"_replace", "_asdict", "_fields", "_make"}
HOOKS_FOR_SUBCLASSES = {"_flatten", "_unflatten", "_shortname"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name != "_"


def is_self(node):
    return isinstance(node, ast.Name) and node.id in ("self", "cls")


def is_call(node, *names):
    return isinstance(node, ast.Call) and ast.unparse(node.func) in names


def members(kind):
    """The names that the body of a class defines, or assigns on `self`."""
    names = set()
    for statement in kind.body:
        if isinstance(statement, ast.FunctionDef):
            names.add(statement.name)
        elif isinstance(statement, ast.AnnAssign):
            names.add(ast.unparse(statement.target))
        elif isinstance(statement, ast.Assign):
            names.update(map(ast.unparse, statement.targets))
    for node in ast.walk(kind):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            names.update([node.attr] if is_self(node.value) else [])
    return names


def classes(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]


def names_used(node):
    """The names that a node takes from another object or module, also by way of a string."""
    if isinstance(node, ast.Attribute):
        return [] if is_self(node.value) else [node.attr]
    if isinstance(node, ast.Import):
        return [part for alias in node.names for part in alias.name.split(".")]
    if isinstance(node, ast.ImportFrom) and not node.level:
        return [*node.module.split("."), *(alias.name for alias in node.names)]
    if isinstance(node, ast.keyword):
        return [node.arg or ""]
    texts = []
    if is_call(node, "getattr", "hasattr", "setattr", "delattr"):
        texts = node.args[1:2]
    elif is_call(node, "importlib.import_module", "import_module"):
        texts = node.args[:1]
    elif isinstance(node, ast.Subscript) and is_call(node.value, "vars"):
        texts = [node.slice]
    elif isinstance(node, ast.Call) and is_call(getattr(node.func, "value", None), "vars"):
        texts = node.args[:1]
    strings = [text.value for text in texts if isinstance(text, ast.Constant)]
    return [part for text in strings if not text.startswith(".") for part in text.split(".")]


def patches(node, imported):
    """Whether a node assigns into an imported module or class, or goes around plain assignment."""
    if is_call(node, "setattr", "delattr"):
        return not is_self(node.args[0])
    if isinstance(node, ast.Call) and is_call(getattr(node.func, "value", None), "vars"):
        changes = node.func.attr in ("update", "setdefault", "pop")
        return changes and not is_self(node.func.value.args[0])
    if not isinstance(node, ast.Attribute | ast.Subscript):
        return False
    if isinstance(node, ast.Subscript) and ast.unparse(node.value) == "sys.modules":
        return True
    if isinstance(node.ctx, ast.Load):
        return False
    if getattr(node, "attr", None) in ("__class__", "__dict__"):
        return not is_self(node.value)
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    if is_call(node, "vars", "type", "importlib.import_module", "import_module"):
        return not is_self(node.args[0])
    return isinstance(node, ast.Name) and node.id in imported


def offences(source):
    tree = ast.parse(source)
    own = OF_NAMED_TUPLES.union(*map(members, classes(tree)))
    imported = {
        (alias.asname or alias.name).partition(".")[0]
        for node in ast.walk(tree)
        if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level)
        for alias in node.names
        if getattr(node, "module", alias.name) not in sys.stdlib_module_names
    }
    return [
        f"line {node.lineno}: {ast.unparse(node)}"
        for node in ast.walk(tree)
        if patches(node, imported) or any(is_private(n) and n not in own for n in names_used(node))
    ]


def test_no_other_file_patches_or_uses_a_private_name():
    found = {str(path.relative_to(PACKAGE)): offences(path.read_text()) for path in FILES}
    assert not {path: lines for path, lines in found.items() if lines}


@pytest.mark.parametrize(
    "source",
    [
        "device._verbatim",
        "class A:\n def f(self): return self.device._kwargs",
        "getattr(device, '_prng_key', None)",
        "vars(device)['_seed']",
        "vars(device).get('_seed')",
        "vars(pipeline).setdefault('streams', {})",
        "replaced(device, _binds=False)",
        "from pennylane.workflow.resolution import _resolve_diff_method",
        "import jax._src.core",
        "importlib.import_module('jax._src.core')",
        "import pennylane as qml\nqml.QNode.__init__ = init",
        "from pennylane import math\nmath.is_abstract = f",
        "module = sys.modules['pennylane.workflow.qnode']",
        "setattr(kind, name, method)",
        "channel.__class__ = kind",
    ],
)
def test_the_search_finds(source):
    assert offences(source)


def test_no_subclass_uses_a_private_name_of_a_foreign_base():
    found = []
    for path in FILES:
        tree = ast.parse(path.read_text())
        derived = [node for node in tree.body if isinstance(node, ast.ClassDef) and node.bases]
        if not derived or path.parent.name == "autodiff":  # That would import torch.
            continue
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
        for node in derived:
            used = members(node) | {n.attr for n in ast.walk(node) if isinstance(n, ast.Attribute)}
            private = {name for name in used if is_private(name)} - HOOKS_FOR_SUBCLASSES
            for base in getattr(module, node.name).__mro__:
                if base.__module__.partition(".")[0] in {kst.__name__, *sys.stdlib_module_names}:
                    continue
                theirs = members(classes(ast.parse(inspect.getsource(base)))[0])
                found += [f"{node.name}.{name}" for name in private & theirs]
    assert not found
