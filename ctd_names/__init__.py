"""Finds things by name: plug-ins, old import paths, and the word that a user may have meant.

`ctd` and `evaluators` both need this, and neither may import the other. It uses only the standard
library.
"""
