"""How often is the certificate of a phase scan true, and how much does it prove?

    python benchmarks/scan_coverage.py [--runs 500]

Prints a Markdown table.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
from tables import header, row

import pennylane_kst as kst

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference.scans import CASES


def main(runs):
    header(
        "Scan, phases × shots", "True", "Share proved", "Full turn used", "Rigorous: true", "Share"
    )
    for name, (draw, fisher) in CASES.items():
        rng, results = np.random.default_rng(1), []
        for _ in range(runs):
            scan = draw(rng)
            results.append([kst.certify(scan, rigorous=rigorous) for rigorous in (False, True)])
        bounds = np.array([[each.lower_bound for each in pair] for pair in results])
        true = [f"{share:.1%}" for share in np.mean(bounds <= fisher, axis=0)]
        proved = [f"{bound / fisher:.2f}" if fisher else "" for bound in np.median(bounds, axis=0)]
        turns = np.mean(["turn" in usual.route for usual, _ in results])
        row(name, true[0], proved[0], f"{turns:.0%}" if turns else "", true[1], proved[1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=500)
    warnings.simplefilter("error", kst.ShadowWarning)
    main(parser.parse_args().runs)
