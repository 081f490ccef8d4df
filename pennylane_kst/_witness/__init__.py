"""Lower bounds that are linear in the state, and so can be certified."""
