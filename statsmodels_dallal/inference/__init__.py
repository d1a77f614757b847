"""The numerical core, which needs only NumPy and SciPy.

It also loads tqdm for its progress bars, if that is installed.

Every calculation runs on a batch of tables of counts. One fit is a batch of one table,
so a simulation measures the same code that analysts run. An array with a value for each
stratum has the shape (strata, tables), and one with a value for each table has the
shape (tables,). In a shape, "others" is the number of arms other than the reference.

Nothing here issues a warning. A result that is undefined is NaN, and the caller
explains it to the user.
"""
