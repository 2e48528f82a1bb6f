"""The types of a stage and of a switch."""

from collections.abc import Callable

import numpy as np

from ctd.methods.context import Context
from ctd.methods.protocol import Proposal

Stage = Callable[[Context, np.random.Generator], Proposal]

Switch = Callable[[Context, Proposal, np.random.Generator], str | None]
"""Gives the reason why stage 1 should end instead of trying its proposal, or None to go on."""
