"""Each search with each of its mechanisms switched off, at equal evaluations."""
