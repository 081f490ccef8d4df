"""The user's keywords that say how to analyse. Only `choice.py` reads them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

from .._core.checks import whole_number
from .._methods.results import MethodName

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Options:
    """Each is as for `estimate` or `certify`."""

    method: MethodName | None = None
    order: int | None = 2
    batches: int | None = None
    locality: int | None = None
    guard: bool = True
    rigorous: bool = False
    client: "Client | None" = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        names = get_args(MethodName)
        if self.method is not None and not (isinstance(self.method, str) and self.method in names):
            raise ValueError(
                f"method must be {', '.join(map(repr, names))} or None, but got {self.method!r}"
            )
        if self.guard not in (True, False):
            raise TypeError(f"guard must be True or False, but got {self.guard!r}")
        if self.locality is not None:
            whole_number("locality", self.locality, 1)
            if self.method not in (None, "few-body"):
                raise ValueError(
                    f"`locality=` is for the few-body method, but got method={self.method!r}; "
                    "leave one of them out"
                )

    @property
    def named(self) -> MethodName | None:
        """The method that the user asked for, by its name or by a locality."""
        return self.method if self.locality is None else "few-body"
