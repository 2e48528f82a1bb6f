"""Contract tests, which the author of a plug-in runs with pytest: a module for each kind."""
