"""Analyzer drivers. The core finds them through the entry-point group `unfixture.analyzers`."""
