"""From a plan and raw sweeps to checked results: the plan's models meet the solver here."""
