"""Many trials: which next, and when to stop."""
