"""Questions asked of many plans: advice, trade-offs, sweeps and positioning."""
