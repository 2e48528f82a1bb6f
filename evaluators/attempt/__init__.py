"""One start of a simulator: its folder, its logs, its output files, and why it failed."""
