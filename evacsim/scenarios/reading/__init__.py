"""Reading the files that a scenario names, and checking them against each other."""
