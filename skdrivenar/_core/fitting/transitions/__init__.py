"""Fitting where a threshold or a smooth transition lies."""
