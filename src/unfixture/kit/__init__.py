"""The pieces, their models, and the one table of connections."""
