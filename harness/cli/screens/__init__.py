"""Results, for a terminal."""
