"""The plan, its units, and the models of the kit."""
