"""The circuits of a phase scan, and what a QNode makes of them."""
