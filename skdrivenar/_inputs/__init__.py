"""Input validation: from what callers pass to arrays, lag tables and time."""
