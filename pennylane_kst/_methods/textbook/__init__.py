"""Witnesses in closed form, for settings that measure all qubits along one axis."""
