"""Measurements of the product. docs/benchmarks.md and docs/validation.md hold their output."""
