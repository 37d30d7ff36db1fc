"""Routing tables: what each kind of driver chooses at every vertex."""
