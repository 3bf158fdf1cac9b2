"""Kill a job's driver or a worker at seeded moments, on disk and in S3, and resume it each time.

    python benchmarks/kills.py [KILLS]

It needs the `dev` extra, for an S3 server on loopback. Twenty kills take about five minutes.
"""

import itertools
import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.kills import RUNS, assert_survives_a_kill, unbroken_job
from support.servers import S3_CLIENT, s3_bucket

if __name__ == "__main__":
    kills = int(sys.argv[1]) if sys.argv[1:] else 20
    for name in [name for name in os.environ if name.startswith(("AWS_", "RAY_ADDRESS"))]:
        del os.environ[name]
    os.environ.update(S3_CLIENT)
    with tempfile.TemporaryDirectory() as scratch, s3_bucket("kills") as bucket:
        job = unbroken_job(Path(scratch))
        cases = itertools.product(("ray", "helpers"), (scratch, bucket), ("driver", "worker"))
        for seed, (way, place, victim) in zip(range(kills), itertools.cycle(cases)):
            step, stored = assert_survives_a_kill(job, f"{place}/{seed}", way, victim, seed)
            where = "S3" if place == bucket else "disk"
            print(f"{victim} at step {step}, {way}, {where}: {stored} of {RUNS} stored", flush=True)
    print(f"All {kills} resumed to the rows of the unbroken job.")
