"""The measurement with shots."""
