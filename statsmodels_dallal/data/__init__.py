"""Formulas, frames and arrays in; one validated count table out."""
