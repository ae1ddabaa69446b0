"""Good plans for dose-volume goals, without proof: many starts, and annealing on the exempt voxels."""
