"""Finds things by name: plug-ins, old import paths, and the word that a user may have meant.

It also has the one type that passes from an evaluator to the optimiser, `WithResiduals`.

This is the only part of `ctd` that `evaluators` may import. It uses only the standard library, and
so does `import ctd`, so that a simulation's runner starts quickly.
"""
