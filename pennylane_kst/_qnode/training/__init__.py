"""The circuits with which a `Trainer` measures a probe, and the choice of that trainer."""
