"""Fitting where a threshold or a smooth transition lies (paper 1.2).

With the transitions held, the model is an ordinary driven AR. So they are found by profile
likelihood: each trial holds them at some place, and fits everything else.

    search      the entry, which picks one of the next two
    sharp       thresholds, whose candidates `thresholds` ranks without a refit
    smooth      logistic, exponential and normal transitions
    descent     adding and moving one transition at a time, for both
    trials      one fit with the transitions held
    regimes     where transitions may lie
    cuts        running sums over rows that are sorted by a driver
    delays      the order and the delay of a self-exciting model
    intervals   confidence intervals for the locations
"""
