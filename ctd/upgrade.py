"""Brings what an earlier release saved into today's form, as it is read."""

from typing import Any


def upgraded_memory(memory: dict[str, Any]) -> dict[str, Any]:
    """A method's memory in today's form, changed in place.

    Releases up to 0.3.0 stored fits by position, which does not say whose they are. They were only
    where the next fit started, so they are dropped. Release 0.1.0 kept them beside the method's own
    entries.
    """
    if "model_fits" not in memory:
        for key in ("objectives", "limits", "crashes"):
            if isinstance(memory.get(key), dict) and "refitted" in memory[key]:
                del memory[key]
    elif "layout" not in memory["model_fits"]:
        memory["model_fits"] = {}
    return memory
