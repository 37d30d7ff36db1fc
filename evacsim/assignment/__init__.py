"""Static equilibria, reserve capacity and the lower bound on clearance time."""
