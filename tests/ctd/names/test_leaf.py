"""`evaluators` shares one leaf of `ctd`, and pays for nothing else."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.quick


def printed(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_leaf_needs_only_the_standard_library():
    loaded = printed(
        "import sys; before = set(sys.modules)\n"
        "from ctd._names import lazy, moved, plugins, spelling\n"
        "print(*set(sys.modules) - before)"
    )
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"ctd"}


def test_a_pickle_that_names_the_package_of_0_3_0_still_loads():
    (same,) = printed(
        "import pickle, evaluators\n"
        "old = pickle.loads(b'cctd_names.plugins\\nPluginError\\n.')\n"
        "from ctd._names.plugins import PluginError\n"
        "print(old is PluginError)"
    )
    assert same == "True"
