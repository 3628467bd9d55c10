"""The algebra of two-ports over frequency, and of the frequency axis."""
