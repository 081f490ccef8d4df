"""Which method reads the data. Every way into the package asks here."""

from .._data.dataset import Dataset
from .._data.formats.source import FileError
from .._methods.collective.method import Collective
from .._methods.few_body.method import FewBody
from .._methods.fixed.method import Fixed
from .._methods.krylov.method import Krylov
from .._methods.method import Method, OtherDataError, Question
from .._methods.scan.method import PhaseScan

METHODS: tuple[type[Method], ...] = (PhaseScan, Collective, Fixed, FewBody, Krylov)
"""The first that takes the data for its own reads them. The last takes all that are left."""


def choose(data: Dataset, question: Question) -> Method:
    """If none can read them, the error gives the reason of each, and what data it would read."""
    if question.locality is not None:
        try:
            return FewBody(data, question)
        except OtherDataError as reason:
            raise ValueError(
                f"`locality=` needs the single shots of random settings. Here {reason}"
            ) from None
    declined = []
    for method in METHODS:
        try:
            return method(data, question)
        except OtherDataError as reason:
            declined.append(f"- {method.requirement}. Here {reason}.")
        except FileError:
            raise
        except (ValueError, MemoryError) as error:
            if method is not METHODS[-1]:
                raise
            message = "\n".join([f"{error}. No other method reads these data:", *declined])
            raise (MemoryError if isinstance(error, MemoryError) else ValueError)(message) from None
    raise AssertionError("the last method declines nothing")
