"""Touchstone files in and out, and the run folder."""
