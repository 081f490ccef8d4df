"""What `docs/reference/architecture.md` says of the code."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pennylane_kst as kst

PACKAGE = Path(kst.__file__).parent
PAGE = Path(__file__).parents[1] / "docs/reference/architecture.md"


def definitions():
    """The file of each name that is defined at the top of a module, or in a class there."""
    files = defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            for each in node, *(node.body if isinstance(node, ast.ClassDef) else ()):
                targets = getattr(each, "targets", [getattr(each, "target", each)])
                name = getattr(targets[0], "id", getattr(each, "name", None))
                if name and "TypeVar" not in ast.dump(getattr(each, "value", None) or ast.Pass()):
                    files[name].append(path.relative_to(PACKAGE).as_posix())
    return files


def test_no_type_name_has_two_meanings():
    types = defaultdict(list)
    for name, files in definitions().items():
        if re.fullmatch(r"_?[A-Z][a-z]\w*", name):
            types[name.lstrip("_")] += files
    assert "Witness" in types
    assert {name: files for name, files in types.items() if len(files) > 1} == {}


def test_the_architecture_names_only_what_exists():
    quoted = set(re.findall(r"`([\w./]+)`", PAGE.read_text(encoding="utf-8")))
    paths = [
        path.as_posix() + "/" * path.is_dir()
        for folder in (PACKAGE, PACKAGE.parent / "rust", PACKAGE.parent / "benchmarks")
        for path in (folder, *folder.rglob("*"))
    ]
    files = {name for name in quoted if re.search(r"(/|\.py|\.pyi|\.rs)$", name)}
    assert {name for name in files if not any(p.endswith(f"/{name}") for p in paths)} == set()
    names = {part for name in quoted - files if "qml" not in name for part in name.split(".")}
    assert names - {*definitions(), "_kernel", "unsafe", "kst", "chain"} == set()
