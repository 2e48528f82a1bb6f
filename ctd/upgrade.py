"""Brings what an earlier release saved into today's form, as it is read."""

from typing import Any

from ctd.surrogate.warps import STRAIGHT

_FITS = {"objectives": "objectives", "limits": "constraints", "crashes": "crashes"}


def upgraded_memory(memory: dict[str, Any]) -> dict[str, Any]:
    """A method's memory in today's form, changed in place.

    Release 0.1.0 kept each model's last fit beside the method's own entries, and some fits there
    have no warp.
    """
    if "model_fits" not in memory:
        for old, new in _FITS.items():
            if isinstance(memory.get(old), dict) and "refitted" in memory[old]:
                memory.setdefault("model_fits", {})[new] = memory.pop(old)
    for fit in memory.get("model_fits", {}).values():
        fit["warps"] = fit.get("warps") or [STRAIGHT] * len(fit["parameters"])
        fit.setdefault("mirrored", [])
    return memory
