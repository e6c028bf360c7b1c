"""The door: whatever callers bring becomes checked arrays, or an error that names the cause."""
