"""Tools that make sosgate's data, run its demos and drive its benchmarks."""
