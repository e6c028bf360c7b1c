"""The kinds of model that the forecaster blends."""
