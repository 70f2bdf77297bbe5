"""Random-access archives, on disk, over HTTP and on S3.

>>> import zivar
>>> zivar.pack("photos.zva", ["photos"])
>>> with zivar.Archive("photos.zva") as archive:
...     picture = archive.read("photos/cat.jpg")
"""

import os as _os

from . import _native, distributed
from ._archive import Archive
from ._entry import Entry
from ._errors import (
    ChangedError,
    DamagedError,
    Error,
    ExistsError,
    IncompleteError,
    IsADirectory,
    NeedsKeyError,
    NoGenerationError,
    NotADirectory,
    NotAFileError,
    NotAnArchiveError,
    NotFoundError,
    PartlyDamaged,
    RepairedWarning,
    UnsupportedError,
    WrongKeyError,
)
from ._file import File
from ._reports import Extracted, Generation, Problem, Summary
from ._writing import merge, pack

__version__: str = _native.__version__

__all__ = [
    "Archive",
    "ChangedError",
    "DamagedError",
    "Entry",
    "Error",
    "ExistsError",
    "Extracted",
    "File",
    "Generation",
    "IncompleteError",
    "IsADirectory",
    "NeedsKeyError",
    "NoGenerationError",
    "NotADirectory",
    "NotAFileError",
    "NotAnArchiveError",
    "NotFoundError",
    "PartlyDamaged",
    "Problem",
    "RepairedWarning",
    "Summary",
    "UnsupportedError",
    "WrongKeyError",
    "distributed",
    "merge",
    "pack",
]

# Tracebacks and pickles name a class by its module, and the private modules may change.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__

_os.register_at_fork(before=_native.before_fork)
