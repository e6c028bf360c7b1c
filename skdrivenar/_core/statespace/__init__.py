"""Gaussian inference for given coefficients: section 4 of the paper and its appendices."""
