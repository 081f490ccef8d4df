"""Telling how the settings were chosen. `decision` has the whole of that reasoning."""
