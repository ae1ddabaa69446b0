"""Finding the plan with the least weighted error, and proving it."""

from imrt_model.optimize.solvers import check_solver, is_large
from imrt_model.optimize.solving import best_value, certify, least_loosening, preset_title, solve

__all__ = ["best_value", "certify", "check_solver", "is_large", "least_loosening", "preset_title", "solve"]
