"""Run one benchmark: `python -m benchmarks NAME [arguments]`."""

import sys
from importlib import import_module

NAMES = (
    "speed",
    "refined",
    "delivery",
    "prescriptions",
    "advice",
    "angles",
    "positioning",
    "large",
    "dose",
    "openkbp",
    "load",
    "hosting",
)

if __name__ == "__main__":
    name, *arguments = sys.argv[1:] or ["speed"]
    if name not in NAMES:
        sys.exit(f"Usage: python -m benchmarks [{' | '.join(NAMES)}] [--help]")
    import_module(f"benchmarks.{name}").main(arguments)
