"""Goal sheets."""
