"""A generator and some settings, as the solver sees them."""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ... import _kernel
from ..._core.checks import Bytes, Complexes, Floats
from ..._core.generator import Generator
from ..._core.limits import check_fixed
from ..._core.packed import unpack
from ..._data.readout_errors import Readout
from ..._protocols.collective import directions, unsuitable
from ..calibration import spin_variance_error
from ..textbook.alignment import Alignment
from ..textbook.axes import Axes
from ..textbook.candidates import Proposer
from ..textbook.proposals import by_bits


@dataclass(frozen=True, eq=False)
class Frame:
    """Blocks in which H is diagonal, and the kernel's maps between them and the outcomes.

    Attributes:
        levels: The eigenvalues of H in each block, scaled to span N as those of J_z do.
        unit: The QFI for H itself, over that for `levels`.
        basis: The eigenvectors of H, where there is one block and H is not diagonal.
        propose: Gives the witnesses in closed form that these settings allow.
    """

    kernel: _kernel.Frame
    qubits: int
    levels: list[Floats]
    unit: float
    basis: Complexes | None = None
    propose: Proposer | None = None

    def blocks(self, packed: Floats) -> list[Complexes]:
        """The matrices in the kernel's flat form."""
        pieces = np.split(packed, np.cumsum([len(m) ** 2 for m in self.levels])[:-1])
        return [unpack(p.reshape(len(m), -1)) for p, m in zip(pieces, self.levels, strict=True)]


def product_frame(generator: Generator, settings: Bytes | Floats, readout: Readout) -> Frame:
    """For rows of Pauli recipes, or for a Bloch vector on each qubit of each setting."""
    qubits = len(generator.wires)
    check_fixed(qubits, len(settings))
    levels, basis = _diagonalized(generator)
    step = float(np.ptp(levels)) / qubits
    levels = (levels - (levels.max() + levels.min()) / 2) / (step or 1)
    # A bit is read as 0 with the chance (1 + bias + contrast·P) / 2.
    zero = np.stack([1 + readout.bias, readout.contrast], axis=1)
    effects = np.stack([zero, [2, 0] - zero], axis=1)
    kernel = _kernel.Frame.product(levels, basis, settings, effects)
    return Frame(kernel, qubits, [levels], step**2, basis, _proposer(generator, settings, readout))


def _proposer(generator: Generator, settings: Bytes | Floats, readout: Readout) -> Proposer | None:
    """The offset makes any scores valid, so the mean readout errors will do."""
    vectors = (
        np.asarray(settings, np.float64)
        if settings.ndim == 3
        else np.eye(3)[settings.astype(np.int64)]
    )
    if unsuitable(generator) or not (found := Alignment.of(vectors, directions(generator))):
        return None
    errors = readout.confusion.mean(axis=0), spin_variance_error(readout)
    axes = Axes(vectors.shape[1], found.polar, found.azimuth, *errors)
    return partial(by_bits, axes, found.flips)


def _diagonalized(generator: Generator) -> tuple[Floats, Complexes | None]:
    H = generator.dense()
    if np.count_nonzero(H) == np.count_nonzero(H.diagonal()):
        return H.diagonal().real.copy(), None
    if generator.fields is None:
        return np.linalg.eigh(H)
    # Within a degenerate level, only products keep the entries that a setting misses apart.
    local = ([[z, x - 1j * y], [x + 1j * y, -z]] for x, y, z in generator.fields)
    basis = np.asarray(reduce(np.kron, (np.linalg.eigh(each)[1] for each in local)), np.complex128)
    return np.sum(basis.conj() * (generator.matrix @ basis), axis=0).real, basis
