"""`./dev bench`: runs the measurements, works out the ratios, and writes the report."""
