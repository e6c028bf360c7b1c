"""LogVarianceModel: the spread of a signal, or of any regressor's errors."""
