"""Find a job's input files, fetch them from S3, and hash them."""

import atexit
import functools
import glob
import hashlib
import importlib
import os
import re
import shutil
import tempfile
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from ...datasets.errors import InputError

MAX_DOWNLOAD_BYTES = 20 << 30
_WILD = re.compile(r"[*?\[]")


def locate(path: str | os.PathLike[str], base: str | os.PathLike[str] = "") -> str:
    """Return the absolute path or S3 address of `path`, which may be relative to `base`."""
    from .files import is_remote

    if is_remote(path):
        return str(path)
    expanded = Path(path).expanduser()
    if is_remote(base) and not expanded.is_absolute():
        key = os.path.normpath(PurePosixPath(str(base).removeprefix("s3://"), path))
        return f"s3://{Path(key).as_posix()}"
    folder = Path(base).absolute()
    if _WILD.search(str(path)) and not (folder / expanded).exists():
        folder = Path(glob.escape(str(folder)))  # Only what the user wrote is a pattern.
    return str(folder / expanded)


def localise(path: str | os.PathLike[str], base: str | os.PathLike[str] = "") -> str:
    """Return an absolute local path for a file, folder or glob.

    What is in S3 is copied to a folder that lasts as long as this process. Raises InputError if
    nothing is there.
    """
    address = locate(path, base)
    return _download(address) if address.startswith("s3://") else address


def _download(address: str) -> str:
    from .files import Folder, bucket_and_key

    bucket, key = bucket_and_key(address)
    parts = key.split("/") if key else []
    fixed = next((i for i, part in enumerate(parts) if _WILD.search(part)), len(parts))
    folder = Folder(f"s3://{bucket}")
    info = folder.info(key)
    found = {key: info} if info.is_file else folder.listing("/".join(parts[:fixed]))
    wanted = {
        name: info
        for name, info in found.items()
        if len(steps := name.split("/")) >= len(parts)
        and ".." not in steps
        and (name == key or "**" in parts or all(map(fnmatchcase, steps, parts)))
    }
    if not wanted:
        raise InputError(f"Nothing is at {address}. Check the address.")
    if sum(info.size for info in wanted.values()) > MAX_DOWNLOAD_BYTES:
        raise InputError(f"{address} holds over {MAX_DOWNLOAD_BYTES >> 30} GB. Narrow it down.")
    state = sorted((name, info.size, info.mtime_ns) for name, info in wanted.items())
    copy = _downloads() / hashlib.sha256(repr((bucket, state)).encode()).hexdigest()[:16]
    for name, info in wanted.items():
        target = copy / name
        if not target.exists() or target.stat().st_size != info.size:
            target.parent.mkdir(parents=True, exist_ok=True)
            with folder.system.open_input_file(info.path) as source, target.open("wb") as file:
                shutil.copyfileobj(source, file, 8 << 20)
    return str(copy / key)


@functools.cache
def _downloads() -> Path:
    folder = tempfile.mkdtemp(prefix="courierlab-inputs-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def digest(path: str | os.PathLike[str]) -> str:
    """Hash the content of a local file, folder or glob, wherever it lies. Hidden files aside."""
    matches = [path] if Path(path).exists() else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
    total = hashlib.sha256()
    for match in map(Path, matches):
        for file in sorted(match.rglob("*")) if match.is_dir() else [match]:
            inside = file.relative_to(match)
            if file.is_file() and not any(part.startswith(".") for part in inside.parts):
                with file.open("rb") as stream:
                    content = hashlib.file_digest(stream, "sha256").digest()
                total.update(inside.as_posix().encode() + content)
    return total.hexdigest()


def package_folders() -> dict[str, Path]:
    """Return the folder of each of courierlab's packages."""
    names = ("datasets", "policies", "workers", "pipeline")
    modules = (importlib.import_module(f"...{name}", __package__) for name in names)
    return {name: Path(module.__path__[0]) for name, module in zip(names, modules, strict=True)}


@functools.cache
def code_digest() -> str:
    """Hash the code that a run's result depends on, so that an edited checkout reuses no rows."""
    total = hashlib.sha256()
    for name, folder in package_folders().items():
        if name != "pipeline":
            for file in sorted(folder.rglob("*.py")):
                total.update(file.read_bytes())
    return total.hexdigest()


@functools.cache
def version() -> str:
    """Return the version of courierlab."""
    from importlib import metadata

    try:
        return metadata.version("courierlab")
    except metadata.PackageNotFoundError:  # sent to a cluster as plain files
        return "unknown"
