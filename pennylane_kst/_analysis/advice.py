"""What to tell a user whose bound is near 0."""

from .._methods.method import Method, Question

_NEAR_ZERO = 0.1
"""As a share of the ceiling over the number of qubits, which for J_z is the separable limit."""


def advice(method: Method, question: Question, lower_bound: float) -> str:
    if not method.advice:
        return ""
    is_near = lower_bound < _NEAR_ZERO * method.ceiling(question) / len(method.data.wires)
    return method.advice if is_near else ""
