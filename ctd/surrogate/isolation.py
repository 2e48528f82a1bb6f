"""The conditions under which models are fitted and used, so that a resumed run repeats itself."""

import random
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_importing = threading.Lock()


def import_torch() -> None:
    """Import what the first fit needs, which takes seconds. Any thread may do so beforehand."""
    with _importing:
        import botorch.acquisition.multi_objective.logei  # noqa: F401

        import ctd.surrogate.gp.fitting  # noqa: F401


@contextmanager
def isolated(*seeds: int) -> Iterator[None]:
    """One thread, float64, seeded global generators and no compiler, all put back afterwards.

    At these sizes threads only add overhead, and their number would change the rounding. BoTorch
    and users' models draw from the global generators, and take no other.
    """
    import_torch()
    with _torch_isolated(*seeds), _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield


@contextmanager
def _torch_isolated(*seeds: int) -> Iterator[None]:
    import torch
    from botorch.acquisition.multi_objective import logei
    from botorch.exceptions import BotorchWarning
    from linear_operator.utils.warnings import NumericalWarning

    seed = int(np.random.SeedSequence(seeds).generate_state(1)[0])
    with ExitStack() as undo:
        undo.callback(torch.set_num_threads, torch.get_num_threads())
        undo.callback(torch.set_default_dtype, torch.get_default_dtype())
        undo.callback(torch.set_rng_state, torch.get_rng_state())
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        # BoTorch would compile a kernel for this very processor into the user's home, which breaks
        # on a cluster of mixed nodes. It tries once, and has no switch but this private note.
        undo.callback(setattr, logei, "_load_attempted", getattr(logei, "_load_attempted", False))
        logei._load_attempted = True
        torch.set_num_threads(1)
        torch.set_default_dtype(torch.float64)
        torch.default_generator.manual_seed(seed)
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        with warnings.catch_warnings():
            # These report retries and jitter, about which a user can do nothing.
            warnings.simplefilter("ignore", BotorchWarning)
            warnings.simplefilter("ignore", NumericalWarning)
            warnings.filterwarnings("ignore", "Optimization failed", RuntimeWarning)
            yield


@cache
def _thread_pools() -> ThreadpoolController:
    """The pools of the libraries that are loaded, which torch adds to."""
    import scipy.linalg  # noqa: F401  # SciPy's own BLAS must be loaded to be found

    return ThreadpoolController()
