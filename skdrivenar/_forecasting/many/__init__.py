"""Many series in one long frame: their models, their pool and their totals."""
