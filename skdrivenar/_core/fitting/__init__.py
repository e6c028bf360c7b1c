"""The conditional likelihood and its maximum: sections 2 and 3 of the paper.

Start with `fit.py`. The paper's own estimator is in `solvers/alternation.py`.
"""
