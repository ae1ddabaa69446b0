"""Problems too large for the MILP: an interior-point method, and a search for exempt voxels."""

from imrt_model.optimize.interior.method import solve_interior

__all__ = ["solve_interior"]
