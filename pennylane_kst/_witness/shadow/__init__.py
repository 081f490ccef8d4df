"""A witness fitted to the shadows of random settings, or of the full grid."""
