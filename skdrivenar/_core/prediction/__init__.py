"""A model with known parameters: what it predicts, how it runs, how likely a series is."""
