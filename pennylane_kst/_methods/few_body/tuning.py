"""The tuned constants of the few-body fit. They decide how tight a bound is, never if it holds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FewBodyTuning:
    """They were tuned on shallow probes of 50 qubits (`benchmarks/few_body.py probes`).

    Attributes:
        training_share: The fit has hundreds of coefficients, so it takes over a third of the shots.
        most_training_rows: More would take long, and the fit is then nearly as good as it gets.
        ridges: Those that are tried, in units of the relative error of the training shots.
        noise_growth: A ridge is passed over if its L from all training shots is so much noisier
            than those from the halves, on which it was tried.
        lucky_ridge: That holds up to this ridge. If a larger one is nearly singular, the data may
            fit no state, and the next ridge would turn their fault into a high bound.
        least_variance: A centred Pauli operator D that hardly varies still brings this much noise,
            through its products and its commutator with H.
        every_set: If there are no more sets of qubits than this, L acts on all of them.
        stray_pairs: So many pairs for each qubit may seem to be correlated by chance.
    """

    training_share: float = 6 / 16
    most_training_rows: int = 2**19
    ridges: tuple[float, ...] = (1, 2, 4, 8, 16, 32, 64)
    noise_growth: float = 1.25
    lucky_ridge: float = 12
    least_variance: float = 0.25
    every_set: int = 100
    stray_pairs: float = 0.1
