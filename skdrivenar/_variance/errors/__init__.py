"""The model of a regressor's errors behind M="auto". Start with `model.py`."""
