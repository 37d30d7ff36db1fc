"""What-if comparisons and sweeps."""
