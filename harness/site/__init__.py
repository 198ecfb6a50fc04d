"""An installation: its units, links and criteria, and the readers of users' files."""
