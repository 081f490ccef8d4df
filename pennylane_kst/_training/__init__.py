"""The mathematics of training a probe from shots. It knows bits and numbers, and no circuits."""
