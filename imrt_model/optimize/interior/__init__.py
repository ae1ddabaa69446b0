"""Problems too large for the MILP: an interior-point method, and a search for exempt voxels."""
