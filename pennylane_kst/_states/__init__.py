"""The quantum Fisher information of a known state, and its lower bounds.

Throughout, C = i[ρ, H] and R(X) = (ρX + Xρ) / 2. The symmetric logarithmic derivative L solves
R(L) = C, and F_Q = tr(C L).
"""

from .bounds import bound as bound
from .bounds import krylov_bound, qfi, sld, taylor_bound
from .convergence import gap_bound, terminal_order
from .gradients import bound_gradients as bound_gradients
from .inputs import as_state as as_state
from .matrix import qfi_matrix

__all__ = [
    "gap_bound",
    "krylov_bound",
    "qfi",
    "qfi_matrix",
    "sld",
    "taylor_bound",
    "terminal_order",
]
