"""Finding the plan with the least weighted error, and proving it."""

from imrt_model.optimize.solving import best_value, solve

__all__ = ["best_value", "solve"]
