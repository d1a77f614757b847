"""Formulas as raw columns, with their missing values."""
