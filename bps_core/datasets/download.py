"""Downloads a public file, checks it, and prepares it as the studies expect."""

import gzip
import hashlib
import json
import logging
import os
import time
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from tenacity import RetryCallState, retry, retry_if_exception, stop_after_attempt, wait_exponential

from bps_core.base.errors import InputError
from bps_core.base.files import replacing

logger = logging.getLogger(__name__)

_ATTEMPTS = 3
_TIMEOUT_SECONDS = 30
_PROGRESS_SECONDS = 2


class _WrongContent(Exception):
    pass


def download(url: str, sha256: str, target: Path) -> None:
    """Fetch a file to `target`, whole or not at all. `sha256` is that of the download, before it is prepared."""
    needs_gzip, mirror = target.suffix == ".gz" and not url.endswith(".gz"), os.environ.get("BPS_DATA_MIRROR")
    address = mirror.rstrip("/") + urlsplit(url).path if mirror else url

    def refusal(reason: str) -> InputError:
        return InputError(
            f"{target} is missing and could not be fetched ({reason}). Download {url}"
            f"{', gzip it' if needs_gzip else ''} and put it there, or point BPS_DATA_DIR at a folder that has it."
        )

    if os.environ.get("BPS_OFFLINE"):
        raise refusal("BPS_OFFLINE is set")
    with replacing(target) as draft:
        draft.touch()  # so that a folder that cannot be written costs no download
        logger.info("Fetching %s", target)
        try:
            content = _receive(address, sha256)
        except (httpx.HTTPError, httpx.InvalidURL, _WrongContent) as error:
            raise refusal(f"{urlsplit(address).netloc or address}: {_reason(error)}") from error
        if target.name == "model.json":  # it names its diagram by a path on its author's machine
            content = json.dumps(json.loads(content) | {"process_model": "model.bpmn"}).encode()
        draft.write_bytes(gzip.compress(content, compresslevel=6, mtime=0) if needs_gzip else content)


def _is_transient(error: BaseException) -> bool:
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.is_server_error or error.response.status_code == httpx.codes.TOO_MANY_REQUESTS
    return isinstance(error, httpx.TransportError | _WrongContent)


def _reason(error: BaseException | None) -> str:
    if isinstance(error, httpx.HTTPStatusError):
        return f"HTTP status {error.response.status_code}"
    return str(error).rstrip(".") or type(error).__name__


def _announce_retry(state: RetryCallState) -> None:
    logger.info("  %s; trying again", _reason(state.outcome.exception() if state.outcome else None))


@retry(
    retry=retry_if_exception(_is_transient),
    stop=stop_after_attempt(_ATTEMPTS),
    wait=wait_exponential(multiplier=0.5),
    before_sleep=_announce_retry,
    reraise=True,
)
def _receive(address: str, sha256: str) -> bytes:
    content, reported = bytearray(), time.monotonic()
    with httpx.stream("GET", address, follow_redirects=True, timeout=_TIMEOUT_SECONDS) as response:
        for chunk in response.raise_for_status().iter_bytes():
            content += chunk
            if time.monotonic() - reported > _PROGRESS_SECONDS:
                logger.info("  %.1f MB so far", len(content) / 1e6)
                reported = time.monotonic()
    if hashlib.sha256(content).hexdigest() != sha256:
        raise _WrongContent("the download does not have the pinned checksum")
    return bytes(content)
