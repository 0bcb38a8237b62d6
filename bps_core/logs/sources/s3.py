"""Lets fsspec read S3 through Arrow's client where s3fs is not installed. It takes the main options of s3fs."""

import os
from typing import Any

from fsspec.implementations.arrow import ArrowFSWrapper
from pyarrow.fs import S3FileSystem

_CONNECT_SECONDS, _SILENT_SECONDS = 10, 60


class S3(ArrowFSWrapper):
    protocol = ("s3", "s3a")

    def __init__(
        self,
        key: str | None = None,
        secret: str | None = None,
        token: str | None = None,
        endpoint_url: str | None = None,
        anon: bool | str = False,
        client_kwargs: dict[str, Any] | None = None,
        **others: Any,
    ) -> None:
        client = client_kwargs or {}
        usual_endpoint = os.getenv("AWS_ENDPOINT_URL_S3") or os.getenv("AWS_ENDPOINT_URL") or None
        arrow = S3FileSystem(
            access_key=key,
            secret_key=secret,
            session_token=token,
            anonymous=str(anon).lower() in ("true", "1"),  # FSSPEC_S3_ANON gives it as text
            region=client.get("region_name"),
            endpoint_override=endpoint_url or client.get("endpoint_url") or usual_endpoint,
            connect_timeout=_CONNECT_SECONDS,
            request_timeout=_SILENT_SECONDS,
        )
        super().__init__(arrow, **others)

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        """Return the bucket and the key. A key may hold `#` and `?`, so it is not parsed as a URL."""
        return path.split("://", 1)[-1].rstrip("/")
