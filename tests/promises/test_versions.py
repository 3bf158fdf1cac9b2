"""A library whose internals courierlab uses cannot be installed beyond the tested release."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("library", ["numba", "ray"])
def test_the_range_ends_with_the_pinned_minor_release(library):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (each.specifier for each in map(Requirement, declared) if each.name == library)
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = Version(dict(line.split("==") for line in lines if "==" in line)[library])
    assert pinned in allowed
    assert f"{pinned.major}.{pinned.minor + 1}" not in allowed
