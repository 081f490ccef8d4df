"""Sample data, the plain way to write each format, and a plain view of what was read."""

import itertools
import json

import numpy as np

from pennylane_kst._data.formats import read_chunks


def grid(qubits, shots=200, seed=0):
    """(setting, counts) pairs for all Pauli settings."""
    settings = ["".join(letters) for letters in itertools.product("XYZ", repeat=qubits)]
    return counts_for(settings, shots, seed)


def counts_for(settings, shots=200, seed=0):
    """Random counts with rising outcomes. `shots` is one number, or one for each setting."""
    rng, qubits = np.random.default_rng(seed), len(settings[0])
    pairs = []
    for setting, n in zip(settings, np.broadcast_to(shots, len(settings)), strict=True):
        counts = rng.multinomial(n, rng.dirichlet(np.ones(2**qubits)))
        pairs.append((setting, {f"{i:0{qubits}b}": int(c) for i, c in enumerate(counts) if c}))
    return pairs


def rows_of(pairs):
    return [(setting, *entry) for setting, counts in pairs for entry in counts.items()]


def as_table(rows, header=("setting", "outcome", "count"), separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [header, *rows])


def as_json(pairs):
    return json.dumps(pairs, indent=1)


def as_huang(shots):
    lines = (
        " ".join(f"{letter} {1 - 2 * int(bit)}" for letter, bit in zip(*shot, strict=True))
        for shot in shots
    )
    return "\n".join([str(len(shots[0][0])), *lines, ""])


def as_arrays(shots):
    """The (2, shots, N) array for (setting, outcome) pairs."""
    bits = [[int(bit) for bit in outcome] for _, outcome in shots]
    return np.array([bits, [["XYZ".index(letter) for letter in setting] for setting, _ in shots]])


def spelled(*records):
    """(setting, counts) for each setting of the records, or (setting, outcome) for each shot."""
    entries = []
    for record in records:
        shots = [
            ("".join("XYZ"[code // 2] for code in row), "".join(str(code % 2) for code in row))
            for row in record.codes
        ]
        if record.starts is None:
            entries += shots
            continue
        for start, stop in itertools.pairwise(record.starts):
            assert len({setting for setting, _ in shots[start:stop]}) == 1
            counts = {shots[row][1]: record.row_counts()[row] for row in range(start, stop)}
            assert len(counts) == stop - start
            entries.append((shots[start][0], counts))
    return entries


def read(path, **options):
    return spelled(*(record for record, _ in read_chunks(path, **options)))
