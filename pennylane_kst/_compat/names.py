"""Reaches for a name in another package, and fails aloud if that name is gone.

In every function, `package` is the name under which pip installs the owner of the name.
"""

import contextlib
import importlib
from collections.abc import Iterator
from types import ModuleType
from typing import Any


def missing(package: str, name: str) -> RuntimeError:
    """Return the error that says that the installed version of `package` lacks `name`."""
    from importlib import metadata

    try:
        version = metadata.version(package)
    except metadata.PackageNotFoundError:
        version = "of an unknown version"
    return RuntimeError(
        f"{package} {version} has no {name}, which pennylane_kst relies on; upgrade pennylane_kst, "
        f"or install the version of {package} that its manual names"
    )


def required(package: str, owner: object, name: str) -> Any:
    """Return the attribute `name` of `owner`, which is a module, a class or an instance."""
    try:
        return getattr(owner, name)
    except AttributeError as error:
        label = owner.__name__ if isinstance(owner, ModuleType | type) else type(owner).__name__
        raise missing(package, f"{label}.{name}") from error


def required_module(package: str, name: str) -> ModuleType:
    """Return the module `name`, even if a function of the same name hides it in its parent."""
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise missing(package, f"module {name}") from error


def overwrite(package: str, owner: object, name: str, value: object) -> None:
    """Replace an attribute. A plain assignment would succeed after a rename, and do nothing."""
    required(package, owner, name)
    setattr(owner, name, value)


@contextlib.contextmanager
def replaced(package: str, owner: object, **attributes: object) -> Iterator[None]:
    """Give an instance other attributes or methods until the block ends."""
    for name in attributes:
        required(package, owner, name)
    own = vars(owner)
    before = {name: own[name] for name in attributes if name in own}
    own.update(attributes)
    try:
        yield
    finally:
        for name in attributes:
            del own[name]
        own.update(before)


def notes_on(owner: object) -> dict[str, Any]:
    """Return a dictionary of ours that lives as long as a foreign object does.

    A table beside the objects would not serve: some cannot be hashed, and others compare by value.
    """
    notes: dict[str, Any] = vars(owner).setdefault("_kst_notes", {})
    return notes


def comes_from(instance: object, module: str) -> bool:
    """Tell whether its class, or a base of it, lies in `module` or below. Nothing is imported."""
    return any(kind.__module__.startswith(module) for kind in type(instance).__mro__)
