"""The measurement without shots."""
