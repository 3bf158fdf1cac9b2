"""The `courierlab` command, made to write and compact all the time, so that faults hit writes."""

from courierlab.pipeline.cli import main
from courierlab.pipeline.execution import batch_sizes as sizing
from courierlab.pipeline.execution import evaluation
from courierlab.pipeline.storage import store

if __name__ == "__main__":
    evaluation.FLUSH_SECONDS = 0.0
    sizing.TARGET_SECONDS = sizing.DRIVER_SECONDS = 1e-9  # One run a batch on any machine.
    store.MAX_SMALL_PARTS = 2
    main()
