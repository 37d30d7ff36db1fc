"""The link-queue kernel, the clock that drives it and the result of a run."""
