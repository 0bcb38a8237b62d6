"""Calls Airflow's REST API, with a login and with patience for a server that restarts."""

import logging
import os
from collections.abc import Iterator
from typing import Any, Self
from urllib.parse import urlsplit

import httpx
from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_fixed

from bps_core.base.errors import InputError

_PATIENCE = 120  # seconds for which a server that has answered before may be away
_LOOPBACK = ("localhost", "127.0.0.1", "::1")

logger = logging.getLogger(__name__)


class Airflow:
    def __init__(self, address: str, *, user: str = "admin", password: str = "", token: str = "") -> None:
        self.address = address.rstrip("/")
        self._login, self._token = {"username": user, "password": password}, token
        self._has_answered = False
        uses_proxy = urlsplit(address).hostname not in _LOOPBACK
        self._http = httpx.Client(base_url=self.address, timeout=60, trust_env=uses_proxy)

    @classmethod
    def at(cls, address: str) -> Self:
        """Return a client for an address, with the login that the environment gives."""
        try:
            url = httpx.URL(address)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host:
            raise InputError(f"'{address}' is not an address. Write it like http://localhost:8080.")
        user, password, token = (os.environ.get(f"BPS_AIRFLOW_{name}", "") for name in ("USER", "PASSWORD", "TOKEN"))
        if not password and not token:
            raise InputError(f"{address} needs a login. Set BPS_AIRFLOW_PASSWORD, and BPS_AIRFLOW_USER if not admin.")
        return cls(address, user=user or "admin", password=password, token=token)

    def find(self, path: str, **query: Any) -> Any:
        """Fetch a resource, or return None if there is none."""
        response = self._authorised("GET", path, params=query)
        return None if response.status_code == 404 else self._content(response)

    def items(self, path: str, key: str, **query: Any) -> Iterator[Any]:
        """Give the items of a list, over all its pages. `key` names the list in Airflow's answer."""
        offset = 0
        while True:
            page = self.send("GET", path, params=query | {"offset": offset, "limit": 100})
            yield from page[key]
            offset += len(page[key])
            if not page[key] or offset >= page["total_entries"]:
                return

    def send(self, method: str, path: str, **request: Any) -> Any:
        return self._content(self._authorised(method, path, **request))

    def create(self, path: str, name: str, content: dict[str, Any]) -> None:
        """Create `path/name`. A conflict is no error if it exists, since a request may have been sent twice."""
        response = self._authorised("POST", path, json=content)
        if response.status_code != httpx.codes.CONFLICT or self.find(f"{path}/{name}") is None:
            self._content(response)

    def _authorised(self, method: str, path: str, **request: Any) -> httpx.Response:
        def attempt() -> httpx.Response:
            headers = {"Authorization": f"Bearer {self._token}"}
            return self._request(method, f"/api/v2/{path}", headers=headers, **request)

        response = attempt() if self._token else None
        if response is None or (response.status_code in (401, 403) and self._login["password"]):  # a token expires
            self._token = self._content(self._request("POST", "/auth/token", json=self._login))["access_token"]
            response = attempt()
        return response

    def _request(self, method: str, path: str, **request: Any) -> httpx.Response:
        def attempt() -> httpx.Response:
            response = self._http.request(method, path, **request)
            return response.raise_for_status() if response.is_server_error else response

        patiently = Retrying(
            retry=retry_if_exception_type(httpx.HTTPError),
            stop=stop_after_delay(_PATIENCE if self._has_answered else 0),
            wait=wait_fixed(2),
            before_sleep=lambda _: logger.warning("%s does not answer. Waiting for it.", self.address),
            reraise=True,
        )
        try:
            response = patiently(attempt)
        except httpx.HTTPError as error:
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise InputError(f"{self.address}: Airflow does not answer ({cause}). Check that it is up.") from error
        self._has_answered = True
        return response

    def _content(self, response: httpx.Response) -> Any:
        if response.status_code in (401, 403) and response.content:  # Airflow gives a reason, and AirPlay none
            remedy = "Check BPS_AIRFLOW_USER and BPS_AIRFLOW_PASSWORD, and that this user may trigger DAGs"
            raise InputError(f"{self.address} refuses the login. {remedy}.")
        try:
            content = response.json()
        except ValueError as error:
            raise InputError(f"{self.address} does not answer like Airflow 3. Check the address.") from error
        if not response.is_success:
            raise InputError(f"{self.address} refuses {response.url.path}: {content.get('detail', content)}")
        return content
