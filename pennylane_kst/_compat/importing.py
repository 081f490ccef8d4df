"""Acts on the import of another package, without causing that import.

Python has no callback for an import. So we put a finder into `sys.meta_path`, which stands in for
the loader of that one package until it has run.
"""

import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def after_import(name: str, action: Callable[[], None]) -> None:
    """Call `action` once the package `name` is imported: now, if it already is."""
    if sys.modules.get(name) is None:
        sys.meta_path.insert(0, _Finder(name, action))
    else:
        action()


class _Finder:
    """This finder lets the later finders find the package, and wraps its loader.

    It stays in `sys.meta_path`: a spec may be found and never loaded, and a removal would make an
    import in another thread skip a finder.
    """

    def __init__(self, name: str, action: Callable[[], None]) -> None:
        self.name, self.action = name, action

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != self.name:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if not hasattr(finder, "find_spec"):
                continue
            spec = finder.find_spec(name, path, target)
            if isinstance(spec, ModuleSpec):
                if spec.loader is not None:
                    spec.loader = _Loader(spec, self.action)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    """This loader stands in for the loader of `spec` until the package runs."""

    def __init__(self, spec: ModuleSpec, action: Callable[[], None]) -> None:
        self._spec, self._action = spec, action
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> object:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = module.__loader__ = self._loader
        self._loader.exec_module(module)
        self._action()
