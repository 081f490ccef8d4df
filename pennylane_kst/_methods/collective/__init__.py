"""The witness for settings that measure all qubits along one axis, from the number of ones alone.

Those are the statistics of the state averaged over all permutations of the qubits. Its QFI is no
larger, by convexity, so the bound holds for every state and is tight for symmetric ones.
"""
