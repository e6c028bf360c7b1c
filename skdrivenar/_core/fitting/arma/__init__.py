"""A driven ARMA by exact maximum likelihood."""
