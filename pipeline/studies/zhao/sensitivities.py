"""Variants of the policies of Zhao, Alfandari and Archetti (2024)."""

from ..claims import ABOVE_ZERO, SENSITIVITY
from ..job import Findings, StudyJob
from . import published as paper
from .runs import runs_of, saving

STRAINED = {"inhouse": 20, "peak": 2, "rush_crowd": 10}


def appending(job: StudyJob) -> Findings:
    """Take "no rebuilding" to mean that an order can only join the end of a route."""
    sizes, names = job.sized([20], [20, 60, 139]), ("MY-AR", "MY-NR, appending only")
    runs = runs_of(job, [{"inhouse": size} for size in sizes], names, job.paired_days(2, 4, 30))
    claims = [
        saving(
            runs.filter(inhouse=m), names, f"{m} drivers", paper.SAVINGS["MY-AR"], "", SENSITIVITY
        )
        for m in sizes
    ]
    return Findings(claims, notes=["The paper's NR inserts; appending is one other reading."])


def deeper_rollout(job: StudyJob) -> Findings:
    """Look further ahead, on a day with many rejections to avoid."""
    names, where = ("MC-NR, depth 10", "MY-NR"), "20 drivers, a peak and a thin crowd"
    runs = runs_of(job, [STRAINED], names, job.paired_days(2, 3, 30))
    claim = saving(runs, names, where, paper.SAVINGS["MC-NR"], "", SENSITIVITY)
    return Findings([claim], notes=["Depth 10 and the strained day were picked to favour rollout."])


def priorities(job: StudyJob) -> Findings:
    """Section 4.2: rollout that prefers one group of drivers is said to do worse."""
    rivals = "MC-NR, in-house first", "MC-NR, crowd first"
    runs = runs_of(job, [{"inhouse": 20}], ("MC-NR", *rivals), job.paired_days(2, 4, 30))
    return Findings([saving(runs, ("MC-NR", name), "20 drivers", ABOVE_ZERO) for name in rivals])
