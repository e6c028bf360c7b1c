"""A driven ARMA by exact maximum likelihood (paper 4.3).

The exact likelihood is costly and has several peaks. So `starts.py` finds the peaks of a cheap
conditional sum of squares, and `exact_likelihood.py` climbs from those that are worth it.
"""
