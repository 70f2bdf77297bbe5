"""What fsspec is given for the protocol `s3`, so that `zva://…::s3://…` works without s3fs.

fsspec looks up the class of every link of a chain, last link first, before it calls any of them.
So it would fail for want of s3fs before zivar, which needs none, had a say. This name leads to
whatever fsspec would have used. Only where that is missing does it lead to a class that can parse
a URL and do nothing else.
"""

import importlib
from importlib.metadata import entry_points
from typing import Any

from fsspec import AbstractFileSystem


class Missing(AbstractFileSystem):  # type: ignore[misc]
    protocol = ("s3", "s3a")

    def __init__(self, *args: Any, **options: Any) -> None:
        raise ImportError("Install s3fs to access S3")


def __getattr__(name: str) -> Any:
    if name != "S3FileSystem":
        raise AttributeError(name)
    for other in entry_points(group="fsspec.specs", name="s3"):
        if not other.value.startswith(__name__):
            # fsspec also takes a dot where the standard has a colon.
            module, _, attribute = other.value.replace(":", ".").rpartition(".")
            return getattr(importlib.import_module(module), attribute)
    try:
        return importlib.import_module("s3fs").S3FileSystem
    except ModuleNotFoundError as error:
        if error.name != "s3fs":
            raise
        return Missing
