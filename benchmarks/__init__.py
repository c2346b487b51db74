"""Calibrations and timings. Run one with `python -m benchmarks.NAME`; docs/benchmarks.md has the figures."""

import os

for _library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")
