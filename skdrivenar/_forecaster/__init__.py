"""Regressions with seasonal ARIMA errors, and their average: the numbers of DrivenForecaster."""
