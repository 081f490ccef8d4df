"""The solver for fixed settings in NumPy and SciPy, to stand in for the kernel's `Frame`.

It borrows the kernel's maps between states and probabilities, so only the rest is compared.
"""

import numpy as np
from scipy.optimize import minimize

from pennylane_kst._kernel import Frame


class NumpyFrame:
    def __init__(self, maps, levels):
        self.probabilities, self.operator, self.levels = maps.probabilities, maps.operator, levels
        self.turns = [2j * (m[:, None] - m) for m in levels]

    @classmethod
    def product(cls, levels, *rest):
        return cls(Frame.product(levels, *rest), [levels])

    @classmethod
    def collective(cls, top, *rest):
        levels = [top[b : len(top) - b] for b in range((len(top) + 1) // 2)]
        return cls(Frame.collective(top, *rest), levels)

    def blocks(self, flat):
        pieces = np.split(flat, np.cumsum([len(m) ** 2 for m in self.levels])[:-1])
        squares = (piece.reshape(len(m), -1) for piece, m in zip(pieces, self.levels, strict=True))
        return [(0.5 + 0.5j) * z + (0.5 - 0.5j) * z.T for z in squares]

    def sld(self, state, floor):
        slds, total = [], 0.0
        for rho, m in zip(self.blocks(state), self.levels, strict=True):
            p, basis = np.linalg.eigh(rho)
            h, a, b = basis.conj().T * m @ basis, p.clip(0)[:, None], p.clip(0)
            factor = 2 * (a - b) / (a + b + floor + 1e-14)
            total += np.sum(factor * (2 * (a - b) - factor * (a + b) / 2) * np.abs(h) ** 2)
            slds.append(basis @ (1j * factor * h) @ basis.conj().T)
        return flattened(slds), total

    def offset(self, operator, tolerance):
        blocks = self.blocks(operator)

        def at(b, mu):
            return mu, np.linalg.eigvalsh(blocks[b] - np.diag(4 * (self.levels[b] - mu) ** 2))[-1]

        def peak(_, left, right):
            bulge, rise = 4 * (right[0] - left[0]) ** 2, right[1] - left[1]
            inside = abs(rise) < bulge
            return left[1] + ((rise + bulge) ** 2 / (4 * bulge) if inside else max(rise, 0))

        spans = [(b, at(b, m.min()), at(b, m.max())) for b, m in enumerate(self.levels)]
        reached = -np.inf
        while spans:
            reached = max(reached, *(end[1] for _, *ends in spans for end in ends))
            wide = [span for span in spans if peak(*span) > reached + tolerance]
            cuts = [(b, left, at(b, (left[0] + right[0]) / 2), right) for b, left, right in wide]
            spans = [(b, *ends[k : k + 2]) for b, *ends in cuts for k in (0, 1)]
        return reached + tolerance

    def fit(
        self, factor, counts, *, rank, pseudo_count, likelihood_price, qfi_price, report, **effort
    ):
        ends = np.cumsum([len(m) * min(len(m), rank) for m in self.levels])[:-1]
        shots, seen = counts.sum(axis=1, keepdims=True), counts + pseudo_count

        def factors_and_state(x):
            pieces = zip(np.split(x.view(complex), ends), self.levels, strict=True)
            factors = [piece.reshape(-1, len(m)).T for piece, m in pieces]
            return factors, flattened(a @ a.conj().T for a in factors)

        def cost(x):
            factors, state = factors_and_state(x)
            expected = shots * self.probabilities(state).clip(0) + pseudo_count
            total = likelihood_price * np.sum(seen * np.log(seen / expected) + expected - seen)
            pulls = self.blocks(self.operator(likelihood_price * shots * (1 - seen / expected)))
            slopes = []
            for a, pull, m in zip(factors, pulls, self.levels, strict=True):
                mass = a.real**2 + a.imag**2
                weight = 4 * qfi_price * (m[:, None] - m @ mass / (mass.sum(axis=0) + 1e-300)) ** 2
                total += np.vdot(weight, mass)
                slopes.append(2 * (weight * a + pull @ a).T.ravel())
            return total, np.concatenate(slopes).view(float)

        factor[:] = descend(cost, factor, **effort)
        return factors_and_state(factor)[1]

    def ascend(self, x, multiplier, *, probabilities, noise, units, stiffness, report, **effort):
        p = probabilities
        fixed = self.blocks(multiplier), self.turns, stiffness

        def cost(x):
            scores, flat = np.split(x * units, [p.size])
            scores, total, moved, by_l = scores.reshape(p.shape), 0.0, [], []
            varying = self.blocks(self.operator(scores)), self.blocks(flat)
            for operator, sld, state, turn, s in zip(*varying, *fixed, strict=True):
                values, vectors = np.linalg.eigh(state + s * (operator + sld @ sld - turn * sld))
                roots = vectors[:, values > 0] * np.sqrt(values[values > 0])
                moved.append(g := roots @ roots.conj().T)
                half = g @ sld
                by_l.append(turn * g + half + half.conj().T)
                total += np.sum(values.clip(0) ** 2) / (2 * s)
            multiplier[:] = flattened(moved)
            centred = scores - np.sum(scores * p, axis=1, keepdims=True)
            error = np.sqrt(np.vdot(noise * centred, centred) + 1e-12)
            slopes = (noise * centred - p * np.sum(noise * centred, axis=1, keepdims=True)) / error
            slopes += self.probabilities(multiplier) - p
            gradient = np.concatenate([slopes.ravel(), flattened(by_l)]) * units
            return total + error - np.vdot(scores, p), gradient

        x[:] = descend(cost, x, **effort)
        cost(x)


def flattened(blocks):
    return np.concatenate([(block.real + block.imag).ravel() for block in blocks])


def descend(cost, x, steps, tolerance):
    values = []

    def stop_if_stalled(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) > 8 and values[-9] - values[-1] < tolerance:
            raise StopIteration

    options = {"maxcor": 8, "maxfun": steps, "ftol": 0, "gtol": 0}
    return minimize(
        cost, x, jac=True, method="L-BFGS-B", callback=stop_if_stalled, options=options
    ).x
