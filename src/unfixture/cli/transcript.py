"""The log of all SCPI traffic that --transcript asks for."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from unfixture.formats.files import writing
from unfixture.formats.ownership import require_transcript


@contextmanager
def logging_traffic(path: Path | None) -> Iterator[None]:
    """Append the traffic to a file while this is entered. Without a path it does nothing."""
    if path is None:
        yield
        return
    require_transcript(path)
    with writing(path):
        handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logger = logging.getLogger("unfixture.scpi")
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.close()
