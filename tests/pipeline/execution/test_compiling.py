"""A second process compiles policies while the first compiles the engine."""

import os
import time

import numba
import psutil

from courierlab.datasets.randomness.streams import DayKey
from courierlab.datasets.sources.city import City
from courierlab.pipeline.execution.compiling import fill_cache
from courierlab.policies.dispatch.anticipate import policy as anticipate
from courierlab.workers.simulation import rehearse, simulate

DAY = City(orders_per_day=20).open().day(DayKey(1, "a"))


def test_a_rehearsal_compiles_the_very_version_that_a_run_uses():
    simulate(DAY, anticipate.Anticipate())
    used = list(anticipate._decide.signatures)
    rehearse(DAY, anticipate.Anticipate())
    assert anticipate._decide.signatures == used


def test_a_child_starts_on_the_policy_once_compiling_begins_and_is_ended_after(tmp_path):
    parent, note = os.getpid(), tmp_path / "child"

    class Slow:
        def start(self, context):
            if os.getpid() != parent:
                note.with_suffix(".new").write_text(str(os.getpid()))
                note.with_suffix(".new").rename(note)
                time.sleep(600)
            numba.njit(lambda: 1)()
            deadline = time.monotonic() + 120
            while not note.exists() and time.monotonic() < deadline:
                time.sleep(0.05)
            return lambda view: None

    fill_cache([(DAY, Slow())], second_core=True)
    assert not psutil.pid_exists(int(note.read_text()))
