"""What the products share: the methods of an estimator of a series, scorers and reports."""
