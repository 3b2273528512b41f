"""Errors and names as one line of printable text."""

import re


def printable(text: str) -> str:
    """Replace control characters, and the bytes of file names that are not text."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", text)


def one_line(text: str) -> str:
    """Put a message into one line."""
    return printable(re.sub(r"\s+", " ", text)).strip()


def explain(error: BaseException) -> str:
    """Say what went wrong. Errors that are not written for users get their class."""
    text = one_line(str(error))
    if isinstance(error, MemoryError) and "would need" not in text:
        remedy = "Free some, or use fewer channels, sources or samples at once."
        return f"The memory ran out. {remedy} {text}".strip()
    if text and isinstance(error, ValueError | OSError | RuntimeError | MemoryError):
        return text
    return f"{type(error).__name__}: {text}".rstrip(": ")
