"""A witness whose L is a sum of strings on a few qubits each, for random settings of any width.

Strings are products of centred operators D = σ − m, where m is the fitted mean of σ. A *tensor* on
some qubits has an axis for each, with 1, D_x, D_y and D_z on it, and is held flat.
"""
