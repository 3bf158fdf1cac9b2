"""Ways in which a job with sound input can still fall short."""


class RunsFailed(RuntimeError):
    """Runs that a job cannot do without have failed."""


class WorkerLost(RunsFailed):
    """A task's worker or node died on every attempt."""


class OutOfMemory(WorkerLost):
    """Ray ended a task's worker to keep its node from running out of memory."""
