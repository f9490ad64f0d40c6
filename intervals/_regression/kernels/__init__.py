"""The compiled parts of a fit. Each kernel works on the `active` ones of many fits.

    rows.py         Choose the rows that count, and copy them side by side.
    basis.py        Replace the columns by orthonormal ones, and find those that are aliased.
    starts.py       Least squares, and the starting points of the other models.
    likelihoods.py  Each model's log-likelihood, with its rows' scores and its information.
    climb.py        Newton's method. It ends at the maximum, or at a direction in which the
    divergence.py   likelihood rises for ever.
    influence.py    Each row's leverage, and its influence on a coefficient.

numba compiles a function anew within each that calls it, however indirectly. So the kernels are
shallow, and `fitting.py` puts them together in Python.

In the docstrings, a sample has n rows and k columns, of which m rows count and r columns are
independent.
"""
