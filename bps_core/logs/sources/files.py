"""Downloads a file from any URL that fsspec knows."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import fsspec
from fsspec.callbacks import Callback

from bps_core.base.errors import InputError
from bps_core.logs.formats.unpack import MOST_LOG_BYTES
from bps_core.logs.sources import Access, Unreachable, cause

_CONNECT_SECONDS, _SILENT_SECONDS = 30, 300


class _Limit(Callback):
    """Stops a download that is too large, whether or not the server tells its size."""

    def call(self, *_: Any, **__: Any) -> None:
        if max(self.size or 0, self.value) > MOST_LOG_BYTES:
            raise InputError(f"larger than the limit of {MOST_LOG_BYTES >> 20:,} MiB. Give a smaller file.")


def download(access: Access, copy: Path) -> None:
    url = access.address.url
    try:
        filesystem, path = (access.filesystem, url) if access.filesystem else _filesystem(url, access.options)
        filesystem.get_file(path, os.fspath(copy), callback=_Limit())
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"a package is missing ({cause(error)}). Install it with pip.") from error
    except FileNotFoundError as error:
        raise InputError("there is no such file. Check the URL.") from error
    except Exception as error:
        raise Unreachable(f"cannot be read ({cause(error)}). Check the URL and the credentials.") from error
    if not copy.is_file():
        raise InputError("it is a folder. Name one file in it.")


def _filesystem(url: str, options: dict[str, Any]) -> tuple[Any, str]:
    schemes = [link.partition("://")[0] for link in url.split("::")]
    if {"s3", "s3a"} & {*schemes} and not find_spec("s3fs"):
        from bps_core.logs.sources.s3 import S3

        for scheme in S3.protocol:
            fsspec.register_implementation(scheme, S3, clobber=True)
    if schemes[-1] in ("http", "https"):
        options = _for_the_web(url) | options
    # An instance from fsspec's cache would keep an earlier login, and what it knew of the file.
    return fsspec.url_to_fs(url, **{schemes[-1]: options | {"skip_instance_cache": True}})


def _for_the_web(url: str) -> dict[str, Any]:
    from aiohttp import ClientTimeout

    timeout = ClientTimeout(total=None, sock_connect=_CONNECT_SECONDS, sock_read=_SILENT_SECONDS)
    # A signature holds only if the URL's escapes are sent as they are.
    is_escaped = "%" in url and url.isascii() and " " not in url
    return {"encoded": is_escaped, "client_kwargs": {"timeout": timeout, "trust_env": True}}
