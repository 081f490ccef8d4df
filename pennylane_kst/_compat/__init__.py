"""Every patch of another package, and every use of a name that it does not promise to keep.

Each function here says why no public way serves. If the name that it needs is gone, it raises the
error of `names.py`, and never falls back on a default. After an upgrade, look here first.

This file imports nothing, since `import pennylane_kst` must not load PennyLane or a plugin.
"""
