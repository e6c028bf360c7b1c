"""The conditional likelihood and its maximum: sections 2 and 3 of the paper."""
