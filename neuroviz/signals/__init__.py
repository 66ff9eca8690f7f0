"""Gaps, filters, geometry, peaks and cycles: pure numpy and scipy."""
