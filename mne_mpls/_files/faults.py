"""Turn what other packages raise and remark while they read into plain words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from .._utils.warnings import collect_warnings, warn
from .record import FileError

# Remarks that have no bearing on a map, or on what is handled here.
_IDLE = re.compile(
    r"naming conventions|meas_date|measurement date|will be preloaded"
    r"|patient information|'boundary' events|Complex objects|Matlab string"
    r"|Unknown types found|expanding outside the data|non-data channel"
    r"|different (high|low)pass|Highpass cutoff frequency"
)
# These are words of Python or of its libraries, and tell a user nothing.
_PYTHON = re.compile(
    r"literal for|convert string|unpack|reshape|broadcast|operands|array|codec|buffer"
    r"|NoneType|index|argument|sequence|Errno 22|\w+\(|\bobject\b|float|integer"
)


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Say in any error what kind of file was expected, and sift the remarks."""
    try:
        with collect_warnings() as remarks:
            yield
    except FileError:
        raise
    except Exception as error:
        raise FileError(_explain(error, kind)) from error
    for remark in dict.fromkeys(remarks):
        if not _IDLE.search(remark):
            warn(remark)


def _explain(error: Exception, kind: str) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, MemoryError):
        if "would need" in text:
            return text
        return "The file cannot be read: it needs more memory than is free."
    if isinstance(error, PermissionError):
        return f"The file cannot be read: there is no permission for {error.filename}."
    if isinstance(error, ImportError) or re.search(r"\binstall\b", text):
        return f"Reading {kind} needs another package. {text}"
    is_worded = isinstance(error, ValueError | OSError | RuntimeError)
    if not (is_worded and text) or _PYTHON.search(text):
        text = "Its content is not laid out as that format's is."
    return f"The file cannot be read as {kind}. {text}"
