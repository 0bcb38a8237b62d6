"""Downloading a public file, checking it, and preparing it as the studies expect."""

import gzip
import hashlib
import json
import logging
import os
import time
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Download:
    url: str
    sha256: str  # of what the address serves, before it is prepared
    target: Path

    @property
    def needs_gzip(self) -> bool:
        return self.target.suffix == ".gz" and not self.url.endswith(".gz")

    def fetch(self) -> None:
        if os.environ.get("BPS_OFFLINE"):
            raise self._refusal("BPS_OFFLINE is set")
        mirror = os.environ.get("BPS_DATA_MIRROR")
        address = mirror.rstrip("/") + urlsplit(self.url).path if mirror else self.url
        # The draft is made first, so that a folder that cannot be written costs no download.
        with replacing(self.target) as draft:
            draft.touch()
            logger.info("Fetching %s", self.target)
            try:
                content = _receive(address, self.sha256)
            except (httpx.HTTPError, httpx.InvalidURL, _WrongContent) as error:
                raise self._refusal(f"{urlsplit(address).netloc or address}: {_reason(error)}") from error
            draft.write_bytes(self._prepared(content))

    def _prepared(self, content: bytes) -> bytes:
        if self.needs_gzip:
            return gzip.compress(content, compresslevel=6, mtime=0)
        if self.target.name == "model.json":  # it names its diagram by a path on its author's machine
            return json.dumps(json.loads(content) | {"process_model": "model.bpmn"}).encode()
        return content

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"{self.target} is missing and could not be fetched ({reason}). Download {self.url}"
            f"{', gzip it' if self.needs_gzip else ''} and put it there, or point BPS_DATA_DIR at a folder that has it."
        )


def _may_pass(error: BaseException) -> bool:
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
    retry=retry_if_exception(_may_pass),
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
