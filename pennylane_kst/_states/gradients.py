"""Derivatives of a bound with respect to ρ and H, without differentiating an eigenvector.

B_n = 2 tr(C L) − tr(L R(L)) at L = q(R)C is stationary in the coefficients of q, so they are held
fixed. With ∘ the product (AB + BA) / 2 and M = L + q(R)φ(R)C,

    ∂B/∂H = 2i[M, ρ],
    ∂B/∂ρ = 2i[H, M] − L² + 2 Σ_m (u_m(R)C) ∘ (ℓ_m(R)C).

The sum is the change of q(R) with ρ: a divided difference of q, interpolated at the zeros θ_m of
φ by their Lagrange polynomials ℓ_m, with u_m(μ) = φ(μ) (q(μ) − q(θ_m)) / (μ − θ_m). Once L is the
SLD, φ vanishes and the witness 2i[H, L] − L² remains.
"""

from collections.abc import Callable

import numpy as np

from .._core.checks import Complexes, Floats
from .._core.generator import Generator
from .recursion import Recursion
from .spectrum import Spectrum


def bound_gradients(
    rho: Complexes, generator: Generator, order: int | None
) -> tuple[Complexes, Complexes]:
    """Hermitian (d_rho, d_H) with dB = tr(d_rho dρ) + tr(d_H dH). Nothing is checked.

    F_Q has only one-sided derivatives in directions that raise the rank of ρ, and they are not
    linear in the direction. There d_rho is the witness of the SLD that vanishes on the kernel of ρ:
    a subgradient of the convex F_Q, whose slope is at most the true one. It is exact along every
    path of states that is differentiable from both sides, as no such path raises the rank to first
    order. From the terminal order on, B_n is given the gradients of F_Q.
    """
    spectrum = Spectrum(rho, generator)
    recursion = None if order is None else Recursion(spectrum, order)
    return spectral_gradients(spectrum, recursion, lambda values: values[spectrum.measure.labels])


def spectral_gradients(
    spectrum: Spectrum, recursion: Recursion | None, at_pairs: Callable[[Floats], Floats]
) -> tuple[Complexes, Complexes]:
    """`at_pairs` carries a polynomial from the atoms of the recursion to the spectrum's pairs."""
    if recursion is None or recursion.exact:
        L = M = spectrum.scaled_commutator(1 / spectrum.means)
        d_rho = -L @ L
    else:
        q = recursion.solution
        L = spectrum.scaled_commutator(at_pairs(q))
        M = spectrum.scaled_commutator(at_pairs(q * (1 + recursion.residual)))
        d_rho = -L @ L
        for node, lagrange in zip(*recursion.gauss_rule(), strict=True):
            u = spectrum.scaled_commutator(at_pairs(_quotient(recursion, node)))
            d_rho += 2 * u @ spectrum.scaled_commutator(at_pairs(lagrange))
    # Only Hermitian parts are kept, and that of 4iAB is 2i[A, B].
    d_rho += 4j * spectrum.generator @ M
    d_H = 4j * M * spectrum.eigenvalues
    return spectrum.to_computational_basis(d_rho), spectrum.to_computational_basis(d_H)


def _quotient(recursion: Recursion, node: float) -> Floats:
    """u(μ) = φ(μ) (q(μ) − q(θ)) / (μ − θ) at the atoms, for the zero θ of φ, where q(θ) = 1/θ."""
    atoms, weights, _ = recursion.measure
    distances = atoms - node
    # θ converges to an atom, where the quotient becomes 0/0. But φ is orthogonal to all
    # polynomials of lower degree, so ∫ u = 0 gives the value there from the others.
    nearest = np.argmin(distances**2 / weights)
    distances[nearest] = np.inf
    u: Floats = recursion.residual * (recursion.solution - 1 / node) / distances
    u[nearest] = -(weights @ u) / weights[nearest]
    return u
