"""The numerical core: NumPy and SciPy only, batched over count tables.

A fit is a batch of one, so a simulation measures the code that analysts run.
Per-stratum arrays have shape (strata, tables) and per-table arrays (tables,).
Nothing here warns: what is undefined is NaN, and the caller says why.
"""
