"""The typed model of a study. Each key is one field of a block, and is declared nowhere else.

Validation, the JSON Schema, the manual's list of keys, the words that stay as typed and the
journal's record all follow from those fields. `block.py` says how to declare one.
"""
