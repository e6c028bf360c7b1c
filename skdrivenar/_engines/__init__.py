"""Fitted models as they run along a series. They see arrays and positions only."""
