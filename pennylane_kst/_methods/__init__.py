"""The ways from measured data to a bound, a folder for each, and what they share."""
