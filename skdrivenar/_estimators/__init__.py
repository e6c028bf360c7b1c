"""The scikit-learn contract: validate, delegate, name the results."""
