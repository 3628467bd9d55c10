"""Every check, as a row of table.py."""
