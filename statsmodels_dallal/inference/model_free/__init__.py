"""Mantel-Haenszel effects over organs, with variances over patients."""
