"""Start a multi-node Ray cluster and an MLflow server on this machine, or stop them again.

    python infra/local_cluster.py start --nodes 2
    . .cluster/env.sh
    ray job submit --working-dir . -- courierlab run experiment.toml --out "$PWD/results/job"
    python infra/local_cluster.py stop

Everything listens on loopback, and Ray asks for a token. `stop` ends the processes that `start`
recorded, and no others: unlike `ray stop`, it leaves any other Ray on the machine alone.
"""

import argparse
import contextlib
import itertools
import json
import os
import secrets
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from courierlab.pipeline import privacy
from courierlab.pipeline.execution.ray_session import free_ports

HOST = "127.0.0.1"
START_SECONDS = 300
# Left to choose these ports, a node gives up if its agents take over 15 seconds to say which.
AGENTS = ("dashboard-agent-listen", "dashboard-agent-grpc", "runtime-env-agent", "metrics-export")
NODE = Path(__file__).resolve().with_name("loopback_node.py")
OBJECT_STORE_BYTES = 500_000_000


class Cluster:
    """The services recorded in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.record = self.folder / "cluster.json"
        self.state: dict[str, Any] = {"services": {}}
        if self.record.exists():
            self.state = json.loads(self.record.read_text())

    def start(self, nodes: int, cpus: int, store: str | None, artifacts: str | None) -> None:
        """Start MLflow, a head that runs no tasks, and the worker nodes."""
        if any(self.processes(name) for name in self.state["services"]):
            sys.exit(f"A cluster is running in {self.folder}. Stop it, or choose another --dir.")
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (self.folder / ".gitignore").write_text("*\n")  # Neither git nor `ray job` takes the token.
        token = self.folder / "token"
        token.touch(mode=0o600)
        token.write_text(secrets.token_hex(32))
        ports = free_ports()
        head, jobs, client, mlflow = itertools.islice(ports, 4)
        variables = privacy.QUIET | privacy.LOOPBACK
        variables |= {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN_PATH": str(token),
            "MLFLOW_TRACKING_URI": f"http://{HOST}:{mlflow}",
        }
        # Ray's Unix sockets need a short path.
        self.state = {"services": {}, "scratch": tempfile.mkdtemp(prefix="ray-")}
        self.state["environment"] = variables | {
            "RAY_ADDRESS": f"{HOST}:{head}",
            "RAY_API_SERVER_ADDRESS": f"http://{HOST}:{jobs}",
        }
        server = [
            *("-m", "mlflow", "server", "--host", HOST, "--port", mlflow, "--workers", 1),
            *("--backend-store-uri", store or f"sqlite:///{self.folder / 'mlflow.db'}"),
            *("--artifacts-destination", artifacts or self.folder / "artifacts"),
        ]
        ray_head = [
            *("-m", "ray.scripts.scripts", "start", "--head", "--block", "--disable-usage-stats"),
            *("--node-ip-address", HOST, "--port", head, "--ray-client-server-port", client),
            *("--include-dashboard", "true", "--dashboard-host", HOST, "--dashboard-port", jobs),
            *("--num-cpus", 0, "--num-gpus", 0, "--object-store-memory", OBJECT_STORE_BYTES),
            *("--min-worker-port", 0, "--max-worker-port", 0),
            *(f"--{agent}-port={next(ports)}" for agent in AGENTS),
            *("--temp-dir", self.state["scratch"]),
        ]
        try:
            private = privacy.head_environment(self.folder / "home")
            self._start_ray("head", ray_head, variables | private)
            # In turn: nodes that start together choose the same names for their sockets.
            for name in (f"node-{number}" for number in range(1, nodes + 1)):
                agents = [next(ports) for _ in AGENTS]
                self._start_ray(name, [NODE, f"{HOST}:{head}", name, cpus, *agents], variables)
            # Last, since Ray gives up if its own start is slowed.
            self._spawn(
                "mlflow", server, variables | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
            )
            self._wait("mlflow", lambda: _answers(f"http://{HOST}:{mlflow}/health"))
        except BaseException:
            logs = Path(self.state["scratch"], "session_latest", "logs")
            with contextlib.suppress(OSError):
                shutil.copytree(logs, self.folder / "ray-logs", dirs_exist_ok=True)
            self.stop()
            raise
        exports = (f"export {k}={shlex.quote(v)}\n" for k, v in self.state["environment"].items())
        (self.folder / "env.sh").write_text("".join(exports))

    def processes(self, name: str) -> list[psutil.Process]:
        """Return a service's processes: those of the session it began, and their descendants."""
        leader, born = self.state["services"][name]
        with contextlib.suppress(psutil.NoSuchProcess):
            if abs(psutil.Process(leader).create_time() - born) > 2:
                return []  # The id has since been given to something else.
        found: set[psutil.Process] = set()
        if born > psutil.boot_time():
            for process in psutil.process_iter():
                with contextlib.suppress(psutil.Error, OSError):
                    if os.getsid(process.pid) == leader:
                        found.update([process, *process.children(recursive=True)])
        return list(filter(_alive, found))

    def kill(self, name: str) -> None:
        """End one service at once, as a lost machine would."""
        while processes := self.processes(name):
            for process in processes:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            time.sleep(0.1)

    def stop(self) -> None:
        """End all the services. MLflow's records stay."""
        for name in self.state["services"]:
            self.kill(name)
        if "scratch" in self.state:
            shutil.rmtree(self.state["scratch"], ignore_errors=True)
        for name in ("cluster.json", "env.sh", "token"):
            (self.folder / name).unlink(missing_ok=True)

    def _spawn(self, name: str, command: list[Any], variables: dict[str, str]) -> None:
        # Ray's variables in capitals may point at another cluster. The others only tune it.
        inherited = {k: v for k, v in os.environ.items() if not (k[:4] == "RAY_" and k.isupper())}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        with (self.folder / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-u", *map(str, command)],
                cwd=self.folder,
                env=inherited | variables | {"PATH": path},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.state["services"][name] = process.pid, psutil.Process(process.pid).create_time()
        self.record.write_text(json.dumps(self.state, indent=1))

    def _start_ray(self, name: str, command: list[Any], variables: dict[str, str]) -> None:
        """Start a node. Ray gives its agent a fixed 15 seconds, which a busy machine can miss."""
        for retries in (2, 1, 0):
            self._spawn(name, command, variables)
            try:
                return self._wait(name, lambda: self._started(name))
            except SystemExit:
                log = (self.folder / f"{name}.log").read_text(errors="replace")
                if not retries or "timed out during startup" not in log:
                    raise
                self.kill(name)

    def _started(self, name: str) -> bool:
        return "Ray runtime started" in (self.folder / f"{name}.log").read_text(errors="replace")

    def _wait(self, name: str, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            if not self.processes(name) or time.monotonic() > deadline:
                sys.exit(f"{name} did not start. See {self.folder / name}.log.")
            time.sleep(0.3)


def _alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def _answers(url: str) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with contextlib.suppress(OSError), direct.open(url, timeout=5):
        return True
    return False


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("action", choices=["start", "status", "kill", "stop"])
    parser.add_argument("service", nargs="?", help="what `kill` ends, such as node-1")
    parser.add_argument(
        "--dir", type=Path, default=".cluster", help="for the token, logs and records"
    )
    parser.add_argument("--nodes", type=int, default=2, help="worker nodes (default 2)")
    parser.add_argument("--cpus", type=int, default=1, help="cores of each (default 1)")
    parser.add_argument("--mlflow-store", help="a database address; by default SQLite in --dir")
    parser.add_argument("--mlflow-artifacts", help="a folder or s3:// address; by default in --dir")
    given = parser.parse_args()
    cluster = Cluster(given.dir)
    if given.action == "start":
        if given.nodes < 1 or given.cpus < 1:
            parser.error("--nodes and --cpus must be at least 1")
        cluster.start(given.nodes, given.cpus, given.mlflow_store, given.mlflow_artifacts)
        for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS", "MLFLOW_TRACKING_URI"):
            print(f"{name}={cluster.state['environment'][name]}")
        print(f"To use it: . {shlex.quote(str(given.dir / 'env.sh'))}")
    elif not cluster.state["services"]:
        print(f"No cluster is recorded in {given.dir}.")
    elif given.action == "stop":
        cluster.stop()
    elif given.action == "kill":
        if given.service not in cluster.state["services"]:
            parser.error(f"name one of: {', '.join(cluster.state['services'])}")
        cluster.kill(given.service)
    else:
        for name in cluster.state["services"]:
            print(f"{name}: {'running' if cluster.processes(name) else 'stopped'}")


if __name__ == "__main__":
    main()
