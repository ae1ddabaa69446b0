"""A first-order method on a smoothed objective, for one position or for many at once."""
