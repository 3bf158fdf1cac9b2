"""Start another Python that imports the same code as this one."""

import os
import subprocess
import sys
from typing import IO


def same_imports() -> dict[str, str]:
    """Return the variables with which another Python finds this one's modules, in any folder."""
    return {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def start_module(
    module: str, *arguments: str, stdin: int | IO[bytes], stdout: int, stderr: int | None = None
) -> subprocess.Popen[bytes]:
    """Run a module as a script. The streams are as `Popen` takes them."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env=os.environ | same_imports(),
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
    )
