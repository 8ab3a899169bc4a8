"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str, feature: str) -> Iterator[None]:
    """Turn a failed import into an error that says what to install."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"{feature} needs the '{extra}' extra ({error}). "
            f'In a clone of pywoms, run: pip install ".[{extra}]"'
        ) from error
