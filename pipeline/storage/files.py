"""A folder on disk or in S3 whose files appear whole or not at all."""

import contextlib
import functools
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from ...datasets.errors import InputError
from ..progress import notice
from .formats import Format
from .locks import LEASES, Lock, lock_for

__all__ = ["Folder", "Format", "PathLike", "as_parquet", "split"]

PathLike = str | os.PathLike[str]
T = TypeVar("T")
R = TypeVar("R")

UNFINISHED = ".unfinished-"  # no reader's glob matches a file with this prefix and no suffix
METADATA = b"courierlab"
S3_REQUESTS = 32  # under way at once
S3_SETTINGS = (  # the variables that say where S3 is; none holds a credential
    *("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_REGION", "AWS_DEFAULT_REGION"),
    "AWS_EC2_METADATA_DISABLED",
)


def is_remote(path: PathLike) -> bool:
    """Whether a path is an S3 address. Raises InputError for any other kind of address."""
    scheme, separator, _ = str(path).partition("://")
    if separator and scheme.isalnum() and scheme != "s3":
        raise InputError(f"{path}: only local paths and s3:// addresses can be used.")
    return bool(separator) and scheme == "s3"


def s3(bucket: str) -> Any:
    """Return the file system of a bucket, set up by the usual AWS environment variables."""
    setting = os.environ.get
    endpoint = setting("AWS_ENDPOINT_URL_S3") or setting("AWS_ENDPOINT_URL")
    region = setting("AWS_REGION") or setting("AWS_DEFAULT_REGION")
    return _s3(bucket, endpoint, region, setting("AWS_ACCESS_KEY_ID"))


@functools.cache
def _s3(bucket: str, endpoint: str | None, region: str | None, _key: str | None) -> Any:
    arrow: Any = fs
    try:
        region = region or ("us-east-1" if endpoint else arrow.resolve_s3_region(bucket))
        system = arrow.S3FileSystem(region=region, endpoint_override=endpoint)
    except OSError as error:
        raise _unreachable(f"s3://{bucket}", error) from error
    try:
        if system.get_file_info(bucket).type == arrow.FileType.NotFound:
            raise InputError(f"There is no S3 bucket {bucket!r}. Check the name, or create it.")
    except OSError as error:
        if not _denied(error):  # Credentials for a prefix may not ask about the whole bucket.
            raise _unreachable(f"s3://{bucket}", error) from error
    return system


def _denied(error: OSError) -> bool:
    return "ACCESS_DENIED" in str(error) or "HTTP status 403" in str(error)


def _unreachable(address: str, error: OSError) -> InputError:
    return InputError(
        f"Cannot reach {address}: {error}. Check the AWS credentials, region and endpoint."
    )


def bucket_and_key(address: str) -> tuple[str, str]:
    """Split an S3 address. Raises InputError if Arrow's file system could not use it."""
    bucket, *steps = address.removeprefix("s3://").rstrip("/").split("/")
    if not bucket:
        raise InputError(f"{address} names no bucket. Write it as s3://bucket/prefix.")
    if {"", ".", ".."} & {bucket, *steps}:
        raise InputError(
            f"{address}: an S3 address cannot have '//', '.' or '..' in its path. "
            "Write it as s3://bucket/prefix."
        )
    return bucket, "/".join(steps)


def split(path: PathLike) -> "tuple[Folder, str]":
    """Return the folder and the name of a file."""
    if is_remote(path):
        bucket, key = bucket_and_key(str(path))
        if not key:
            raise InputError(f"{path} is a bucket, not a file. Add the file's name.")
        parent, _, name = f"s3://{bucket}/{key}".rpartition("/")
        return Folder(parent), name
    return Folder(Path(path).parent), Path(path).name


class Folder:
    """A local folder or an `s3://bucket/prefix`. It is created by the first write.

    Names may contain "/". Reading a missing, damaged or too new table raises InputError.
    """

    def __init__(self, path: "PathLike | Folder") -> None:
        self.address = str(path)
        self.local: Path | None = None
        self._lock: Lock | None = None
        if is_remote(self.address):
            self.root = self.address.removeprefix("s3://").rstrip("/")
            self.system: Any = s3(bucket_and_key(self.address)[0])
        else:
            self.local = Path(self.address).expanduser().absolute()
            self.root, self.system = self.local.as_posix(), fs.LocalFileSystem()
            nearest = next(path for path in (self.local, *self.local.parents) if path.exists())
            if not nearest.is_dir():
                raise InputError(f"{nearest} is a file, not a folder. Choose another path.")

    def __str__(self) -> str:
        return self.address

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.where(name))

    def where(self, name: str) -> str:
        """Return the address of a file, as the user would write it."""
        return f"{self.address.rstrip('/')}/{name}"

    def path(self, name: str) -> str:
        """Return the path of a file within `system`."""
        return f"{self.root}/{name}" if name else self.root

    def exists(self, name: str = "") -> bool:
        """Whether there is a file or folder of this name."""
        return self.info(name).type != fs.FileType.NotFound

    def info(self, name: str) -> Any:
        """Return Arrow's `FileInfo` of a file or folder, which need not exist."""
        try:
            return self.system.get_file_info(self.path(name))
        except OSError as error:
            if self.local or not _denied(error):
                raise
        # To credentials for a prefix, S3 may say "denied" where it means "no such object".
        kind = fs.FileType.Directory if self.entries(name) else fs.FileType.NotFound
        return fs.FileInfo(self.path(name), kind)

    def entries(self, under: str = "", recursive: bool = False) -> list[Any]:
        """Return Arrow's `FileInfo` of each file and folder in a subfolder."""
        selector = fs.FileSelector(self.path(under), allow_not_found=True, recursive=recursive)
        try:
            return self.system.get_file_info(selector)
        except OSError as error:
            if self.local or not _denied(error):
                raise
            raise _unreachable(self.where(under), error) from error

    def listing(self, under: str = "", recursive: bool = True) -> dict[str, Any]:
        """Return Arrow's `FileInfo` of each file, by its name relative to this folder."""
        files = (info for info in self.entries(under, recursive) if info.is_file)
        return {info.path[len(self.root) :].lstrip("/"): info for info in files}

    def names(self) -> list[str]:
        """Return the sorted names of the files directly inside, except hidden ones."""
        return sorted(name for name in self.listing(recursive=False) if not name.startswith("."))

    def delete(self, name: str) -> None:
        """Remove a file, if it is there."""
        self._check_lock()
        try:
            self.system.delete_file(self.path(name))
        except OSError as error:
            if not self._missing(name, error):
                raise

    def clear(self, subfolder: str) -> None:
        """Remove what a subfolder holds. Files that are added meanwhile may stay."""
        self._check_lock()
        if self.local and (self.local / subfolder).is_symlink():  # It leads to another's files.
            (self.local / subfolder).unlink()
        elif self.local:
            shutil.rmtree(self.local / subfolder, ignore_errors=True)
        elif self.entries(subfolder):
            try:
                self.system.delete_dir_contents(self.path(subfolder), missing_dir_ok=True)
            except OSError as error:
                if not _denied(error):
                    raise
                self.each(self.delete, self.listing(subfolder))

    def each(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Apply a function that reads or changes files: in S3, to several items at once."""
        if self.local:
            return list(map(function, items))
        with ThreadPoolExecutor(S3_REQUESTS) as pool:
            return list(pool.map(function, items))

    def publish(self, staged: str, name: str) -> None:
        """Put a file in its place. In S3 the staged one stays, since a move takes four requests."""
        if self.local:
            self.move(staged, name)
        else:
            self._check_lock()
            self.system.copy_file(self.path(staged), self.path(name))

    def move(self, name: str, to: str) -> None:
        """Give a file another name, replacing any file that has it."""
        self._check_lock()
        try:
            self.system.move(self.path(name), self.path(to))
        except FileNotFoundError:
            if not self.local:
                raise
            (self.local / to).parent.mkdir(parents=True, exist_ok=True)
            self.system.move(self.path(name), self.path(to))

    def write_bytes(self, name: str, data: bytes) -> None:
        """Write a file atomically."""
        parent, slash, _ = name.rpartition("/")
        # S3 needs the detour too: Arrow completes an upload that an exception interrupts.
        draft = f"{parent}{slash}{UNFINISHED}{uuid.uuid4().hex}"
        try:
            if self.local:
                (self.local / parent).mkdir(parents=True, exist_ok=True)
                with (self.local / draft).open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            else:
                with self.system.open_output_stream(self.path(draft), compression=None) as stream:
                    stream.write(data)
            self.move(draft, name)
        except BaseException as error:
            with contextlib.suppress(OSError):
                self.system.delete_file(self.path(draft))
            if isinstance(error, OSError) and error.errno:
                error.filename = self.where(name)
            raise

    def read_bytes(self, name: str) -> bytes:
        """Return the content of a file."""
        with self._open(name) as file:
            return file.read()

    def write_json(self, name: str, content: Mapping[str, Any], form: Format) -> None:
        """Write a mapping, with the fields `kind` and `format_version` added."""
        self.write_bytes(name, json.dumps({**form.stamp(), **content}, indent=1).encode() + b"\n")

    def read_json(self, name: str, form: Format) -> dict[str, Any]:
        """Return what `write_json` was given."""
        with self._undamaged(name):
            stored = json.loads(self.read_bytes(name))
        content = form.read(stored, stored, self.where(name))
        return {key: value for key, value in content.items() if key not in form.stamp()}

    def write_table(
        self,
        name: str,
        frame: pl.DataFrame,
        form: Format,
        units: Mapping[str, str] | None = None,
        about: Mapping[str, Any] | None = None,
    ) -> int:
        """Write Parquet with its format, units and `about` as metadata. Return its size."""
        known = {column: unit for column, unit in (units or {}).items() if column in frame.schema}
        stamp = {**form.stamp(), "units": known, "about": dict(about or {})}
        self.write_bytes(name, data := as_parquet(frame, stamp))
        return len(data)

    def read_table(
        self, name: str, form: Format, columns: list[str] | None = None
    ) -> tuple[pl.DataFrame, dict[str, Any]]:
        """Return the frame and the `about` that `write_table` was given."""
        with self._undamaged(name), self._open(name) as file:
            parquet = pq.ParquetFile(file)
            stamp = _stamp(parquet)
            current = form.check(stamp, self.where(name)) == form.version
            frame = pl.DataFrame(parquet.read(columns if current else None))
        frame = form.read(stamp, frame, self.where(name))
        return frame.select(columns or pl.all()), stamp.get("about", {})

    def describe_table(self, name: str, form: Format) -> tuple[pl.Schema, int]:
        """Return the stored schema and format version of a table, without reading its rows."""
        with self._undamaged(name), self._open(name) as file:
            parquet = pq.ParquetFile(file)
            version = form.check(_stamp(parquet), self.where(name))
            # Arrow's own `empty_table` would import pandas.
            return pl.DataFrame(pa.Table.from_batches([], parquet.schema_arrow)).schema, version

    @contextlib.contextmanager
    def lock(self) -> Iterator[None]:
        """Keep other commands out of this folder, first waiting for any that is in it."""
        if self._lock:
            yield
            return
        if "runtime_resources" in self.root.split("/"):
            notice(
                f"{self} lies in the job's copy of the working folder, which Ray deletes. "
                "Give --out an absolute path or an s3:// address to keep the results."
            )
        if not self.local:
            self.entries(LEASES)  # This names the cause if the credentials are refused.
        with lock_for(self) as self._lock:
            try:
                yield
            finally:
                self._lock = None

    def _check_lock(self) -> None:
        if self._lock:
            self._lock.check()

    def _missing(self, name: str, error: OSError) -> bool:
        return isinstance(error, FileNotFoundError) or (_denied(error) and not self.exists(name))

    def _open(self, name: str) -> Any:
        try:
            return self.system.open_input_file(self.path(name))
        except OSError as error:
            if self._missing(name, error):
                raise InputError(f"There is no file {self.where(name)}. Check the path.") from None
            raise

    @contextlib.contextmanager
    def _undamaged(self, name: str) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowInvalid, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise InputError(
                f"{self.where(name)} is damaged, or not courierlab's: {error} "
                "Remove it and run the command that wrote it again."
            ) from error


def as_parquet(frame: pl.DataFrame, stamp: Any = None) -> bytes:
    """Return the content of a table's file."""
    sink = pa.BufferOutputStream()
    table = frame.to_arrow().replace_schema_metadata({METADATA: json.dumps(stamp)})
    # A dictionary of times or places doubles the work, and makes the file larger.
    repeats: Any = [name for name, kind in frame.schema.items() if not kind.is_float()]
    pq.write_table(table, sink, compression="zstd", row_group_size=1 << 17, use_dictionary=repeats)
    return sink.getvalue().to_pybytes()


def _stamp(parquet: Any) -> Any:
    return json.loads((parquet.metadata.metadata or {}).get(METADATA, "null"))
