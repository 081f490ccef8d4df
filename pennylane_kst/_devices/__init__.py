"""Our own simulators."""
