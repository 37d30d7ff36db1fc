"""Who has one way out, and what the loss of each road would do."""
