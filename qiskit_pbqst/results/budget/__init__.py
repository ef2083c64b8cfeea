"""Which errors the counts of a state show. It works on Pauli coefficients; start with ``table.py``.

A gate needs no search, since its errors are the terms of its generator: see ``results/errors``.
"""
