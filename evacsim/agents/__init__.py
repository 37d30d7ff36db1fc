"""Who decides what: the people of a scenario and their choices."""
