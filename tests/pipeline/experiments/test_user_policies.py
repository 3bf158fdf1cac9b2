"""A user's policy loads from a file or module, and reaches machines that lack its files."""

import pickle
import shutil
import subprocess
import sys

import pytest

from courierlab.pipeline import InputError
from courierlab.pipeline.experiments.variants import load_policy

BODY = "    def decide(self, view): return None\n"
KINDS = {
    "plain": "class P:\n    def __init__(self, interval=5): self.interval = interval\n",
    "dataclass": "import dataclasses\n@dataclasses.dataclass\nclass P:\n    interval: float = 5\n",
    "pydantic": "import pydantic\nclass P(pydantic.BaseModel):\n    interval: float = 5\n",
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_class_takes_checked_settings(kind, tmp_path):
    (tmp_path / "random.py").write_text("from __future__ import annotations\n" + KINDS[kind] + BODY)
    policy = load_policy("p", {"use": "random.py:P", "interval": 2.5}, tmp_path)
    assert policy.build().interval == 2.5
    assert policy.build() is not policy.build()
    with pytest.raises(InputError, match="Did you mean 'interval'"):
        policy.changed({"intervall": 1})
    with pytest.raises(InputError, match=r"p\.interval: should be"):
        policy.changed({"interval": "soon"})


@pytest.mark.parametrize("use", ["team_a/main.py:P", "team_a.main:P"])
def test_code_and_data_travel_without_their_files(use, tmp_path):
    """Another process builds the policy after its folder is gone, and imports a sibling late."""
    (folder := tmp_path / "source" / "team_a").mkdir(parents=True)
    sibling = (
        "import team_a_rates as rates" if ".py" in use else "from . import team_a_rates as rates"
    )
    (folder / "team_a_rates.py").write_text("N = 3\n")
    (folder / "weight.txt").write_text("14")
    (folder / "main.py").write_text(
        "from pathlib import Path\n"
        "from courierlab.datasets.settings import InputPath\n"
        "class P:\n"
        "    interval = 1\n"
        "    def __init__(self, weights: InputPath): self.weights = weights\n"
        "    def open(self):\n"
        "        self.weight = int(Path(self.weights).read_text())\n"
        "        return self\n"
        f"    def decide(self, view):\n        {sibling}\n        return rates.N * self.weight\n"
    )
    policy = load_policy("p", {"use": use, "weights": "team_a/weight.txt"}, folder.parent)
    shutil.rmtree(folder.parent)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).build().decide(None))"
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(policy.recipe), capture_output=True
    )
    assert done.stdout.strip() == b"42", done.stderr


def test_editing_an_imported_file_changes_the_policy_and_its_hash(tmp_path):
    (tmp_path / "p.py").write_text(
        "from team_b_rates import N\nclass P:\n    interval = N\n" + BODY
    )
    versions = []
    for minutes in (1, 2):
        (tmp_path / "team_b_rates.py").write_text(f"N = {minutes}\n")
        versions.append(load_policy("p", {"use": "p.py:P"}, tmp_path))
    assert [version.build().interval for version in versions] == [1, 2]
    assert versions[0].fingerprint != versions[1].fingerprint


def test_moving_a_policy_keeps_its_hash(tmp_path):
    for place in "ab":
        (tmp_path / place).mkdir()
        (tmp_path / place / "p.py").write_text(KINDS["plain"] + BODY)
    hashes = {load_policy("p", {"use": f"{place}/p.py:P"}, tmp_path).fingerprint for place in "ab"}
    assert len(hashes) == 1


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("x = 1\nclass P(:\n", "line 2"),
        ("x = 1\nimport not_installed\n", "line 2 of p.py.*not_installed"),
        ("import sys\nsys.exit(3)\n", "SystemExit"),
        ("class P:\n    def __init__(self): 1 / 0\n" + BODY, "ZeroDivisionError"),
    ],
)
def test_broken_code_is_refused_with_its_place(code, expected, tmp_path):
    (tmp_path / "p.py").write_text(code)
    with pytest.raises(InputError, match=expected):
        load_policy("p", {"use": "p.py:P"}, tmp_path)
