"""The model: its parts, its noise, and the layout of its parameters (paper 1.1 and 3.1)."""
