"""Tests for whoever writes a method. They need pytest."""

import pytest

pytest.register_assert_rewrite("ctd.testing.contract")  # so that a failure shows its values

from ctd.testing.contract import MethodContract  # noqa: E402

__all__ = ["MethodContract"]
