"""The functions f_m(x) of the drivers."""
