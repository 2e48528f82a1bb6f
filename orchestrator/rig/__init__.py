"""A study whose evaluator is a person: designs go out on a sheet, and results come back on it."""
