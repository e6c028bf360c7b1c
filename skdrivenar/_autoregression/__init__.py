"""The autoregressions: their estimators, their features and their tests of linearity."""
