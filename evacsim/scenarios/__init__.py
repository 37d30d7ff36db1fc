"""Scenarios, plans, their file formats and the built-in examples."""
