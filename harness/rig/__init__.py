"""One bench: its description, setting who hears whom, and one trial."""
