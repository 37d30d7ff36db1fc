"""Roads as arrays, their file formats and shortest paths."""
