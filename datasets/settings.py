"""The base class of everything that an experiment file can set."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable, checked settings that refuse unknown keys.

    Declare each setting as a Pydantic field, and give its unit in the description.

    Raises:
        pydantic.ValidationError: If a key is unknown, or a value is out of range, infinite or
            NaN. For an experiment file the pipeline turns this into an `InputError`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class IsPath:
    """Marks a setting that names an input file, folder or glob."""


InputPath = Annotated[str, IsPath]
"""The type of a setting that names a file, folder or glob, on disk or in S3.

It is relative to the experiment file. The pipeline makes it local and absolute before the settings
are opened, and computes a run again if the content changes.
"""
