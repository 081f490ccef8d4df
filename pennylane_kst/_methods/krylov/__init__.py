"""The paper's method: Krylov bounds from the shadows of random settings, or of the full grid."""
