"""The study that a planner delivers: regions by cases."""
