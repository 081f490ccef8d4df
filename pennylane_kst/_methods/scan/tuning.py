"""The tuned constants of a scan's fit. They decide how tight a bound is, never whether it holds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScanTuning:
    """They were tuned on echoes of shallow probes, and on coarse, faint and short scans.

    Attributes:
        bits_share: The share of the shots that fits the many features of bits.
        numbers_share: The same for the few features of a number.
        most_training_rows: More would take long, and the fit is then nearly as good as it gets.
        folds: The parts of the training shots in the cross-validation that picks the witness.
        enough_to_choose: Once so many shots have tried the fits, no further fold does.
        ramp_levels: The quantiles between which a number has ramps. They follow heavy tails.
        pairs_per_qubit: The most correlated pairs of bits that become features.
        triples_per_qubit: The same for triples.
        parity_bits_per_qubit: The most bits in all parities together. Cat states need those.
        ridges: On all features but the plain ones, relative to their variance.
        ranks: How many discriminants a summary may have. Rich fringes need several.
        dampings: A detailed summary tells less of new shots than of its own. These factors on its
            scores are tried.
        most_smoothers: So many widths are tried for a curve through phases with few shots each.
        plenty: With so many shots at most phases, a curve needs no smoothing.
        fewest_unsmoothed: With fewer training shots at a typical phase, it is always smoothed.
        newton_steps: They refit the scores of a pair where the outcomes are far from normal.
        turn_floors: A full turn leaves out the phases with less than such a share of the best
            phase's information. Each floor is tried.
        unseen_shots: The scores of a pair are capped, so that this many shots with the worst score
            could not undo the signal.
        rigorous_unseen_shots: The same for a rigorous limit, which pays more for a wide range.
        largest_in_gradient: The cap on g in a QNode. The shifted circuits of a gradient have many
            of the outcomes that are rare in the circuit itself.
    """

    bits_share: float = 0.3
    numbers_share: float = 0.2
    most_training_rows: int = 100_000
    folds: int = 3
    enough_to_choose: int = 5000

    ramp_levels: tuple[float, ...] = (
        0.002, 0.02, 0.1, 0.23, 0.37, 0.5, 0.63, 0.77, 0.9, 0.98, 0.998
    )  # fmt: skip
    pairs_per_qubit: int = 3
    triples_per_qubit: int = 3
    parity_bits_per_qubit: int = 2
    ridges: tuple[float, ...] = (0.3, 0.02)
    ranks: tuple[int, ...] = (1, 2, 6)
    dampings: tuple[float, ...] = (1.0, 0.7)

    most_smoothers: int = 6
    plenty: int = 1000
    fewest_unsmoothed: int = 15
    newton_steps: int = 8
    turn_floors: tuple[float, ...] = (0, 0.5, 0.8, 0.95)

    unseen_shots: float = 4
    rigorous_unseen_shots: float = 10
    largest_in_gradient: float = 10


TUNING = ScanTuning()
