"""Problems too large for the MILP: an interior-point method, and a search for exempt voxels."""

from imrt_model.optimize.large.method import solve_large

__all__ = ["solve_large"]
