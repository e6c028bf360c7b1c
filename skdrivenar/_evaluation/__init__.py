"""Judging models: a scorer, backtests and tests of linearity."""
