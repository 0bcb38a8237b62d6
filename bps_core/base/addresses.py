"""Parses the address of a log that is no local file, and shows it without its secrets.

An address is one text, so it fits wherever a path does:

- `s3://bucket/claims.csv`, or any other URL that fsspec knows;
- `postgresql://user@host/database#SELECT ...`, a database's URL and then a query or a table;
- `airflow://id#SELECT ...` or `airflow://id#s3://bucket/claims.csv`, the same through a connection of Airflow.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote, unquote

from bps_core.base.errors import InputError

CONNECTION = "airflow://"
TABLE = re.compile(r'(?:[^\W\d][\w$]*|"[^"]+")(?:\.(?:[^\W\d][\w$]*|"[^"]+"))*')  # such as `sales."Order Events"`

_SCHEME = re.compile(r"(?:\w+::)*([A-Za-z][\w+.-]+)://")  # fsspec joins a chain of file systems with `::`
_DIVIDER = re.compile(r"#(?![^\s#'\"]*@)|#(?=\w+://)")  # any other `#` is in a password
_GIVEN_NAME = re.compile(r"(\w[\w.-]*)\s*=\s*")
_FILE_PASSWORD = re.compile(r"(://[^:/]*:(?!\d+/|:\w+://))(.*?)(?=@(?![^/?]*@))")
_DATABASE_PASSWORD = re.compile(r"(://[^:/]*:(?!\d+/[^@]*\?))(.*?)(?=@(?![^?]*@))", re.DOTALL)
_WEB_TOKEN = re.compile(r"(https?://)([^:/@?]+)(?=@)")
_SECRET_NAME = (
    r"(?:[\w.-]*(?:[Ss]ignature|[Tt]oken|[Ss]ecret|[Pp]ass(?:word|wd)|[Cc]redential)"
    r"|(?:[Aa]pi|[Aa]ccess|[Ss]ecret|[Pp]rivate|[Aa]uth|rl)?[_-]?[Kk]ey|sig|auth|pass|pwd|PWD|odbc_connect)"
)
# A text in which this is found must not be stored. It is a pattern, so that a JSON schema can hold it too.
SECRET = rf"://[^:/#\s\[]*:(?!:\w+://|\d+(?:/|#[^@]*(?:\s|$))).*@|https?://[^:/@?\s]+@|://[^#\s]*[?&]{_SECRET_NAME}="


@dataclass(frozen=True, repr=False)
class Address:
    """Names a place, and what to read there. It prints without secrets, and only `text` and `url` have them."""

    place: str
    part: str = ""  # of a database, a query or a table; of a connection, a URL too

    @classmethod
    def of(cls, text: str) -> Self:
        place, *part = [text] if cls(text).is_file else _DIVIDER.split(text, maxsplit=1)
        return cls(place.strip(), "".join(part).strip())

    @property
    def text(self) -> str:
        return f"{self.place}#{self.part}" if self.part else self.place

    @property
    def scheme(self) -> str:
        found = _SCHEME.match(self.place)
        return found[1].lower() if found else ""

    @property
    def connection(self) -> str | None:
        """Return the id of Airflow's connection, if the address names one."""
        return self.place.removeprefix(CONNECTION).rstrip("/") if self.place.startswith(CONNECTION) else None

    @property
    def is_file(self) -> bool:
        from fsspec import available_protocols

        return self.scheme in available_protocols()

    @property
    def query(self) -> str:
        """Return the query or the table, without the name that `name=` may give it."""
        named = _GIVEN_NAME.match(self.part)
        return self.part[named.end() :] if named else self.part

    @property
    def lacks_query(self) -> bool:
        return not self.part and not self.is_file

    @property
    def url(self) -> str:
        """Return the place with its password escaped, since people paste a password as it is."""
        return self._password.sub(lambda found: found[1] + quote(found[2], safe="%"), self.place, count=1)

    @property
    def file_name(self) -> str:
        """Name a local copy. A query's rows are called after the first table that it selects from."""
        if self.connection and is_address(self.part):
            return Address.of(self.part).file_name
        if self.is_file:
            links = (link.partition("://")[2].partition("?")[0].rstrip("/") for link in str(self).split("::"))
            return _plain(unquote(next(filter(None, links), "").rpartition("/")[2].rpartition("@")[2]))
        if named := _GIVEN_NAME.match(self.part):
            return f"{_plain(named[1])}.parquet"
        query = re.sub(r"(?i)\b(extract|substring|trim)\s*\(|--.*", "\0", self.part)  # these have a FROM of their own
        tables = re.findall(rf"(?i)\bfrom\s+({TABLE.pattern})", re.sub(r"\0[^)\n]*", "", query))
        table = self.part if TABLE.fullmatch(self.part) else next(iter(tables), "query")
        return _plain(table.rpartition(".")[2].strip('"')) + ".parquet"

    def with_query(self, query: str) -> Self:
        return replace(self, part=query.strip())

    def without_secrets(self, message: str) -> str:
        """Return a library's message, which may quote the address or a part of it, with the secrets hidden."""
        secrets = [found[2] for pattern in (self._password, _WEB_TOKEN) for found in pattern.finditer(self.place)]
        secrets += re.findall(rf"[?&]{_SECRET_NAME}=([^&]+)", self.place)
        return re.sub(r"(://[^\s?]*\?)[^\s'\"]+", r"\1***", without(secrets, message))

    @property
    def _password(self) -> re.Pattern[str]:
        return _FILE_PASSWORD if self.is_file else _DATABASE_PASSWORD

    def __str__(self) -> str:
        """Hide the password and all that follows a `?`, since a token can go by any name."""
        place = re.sub(r"\?.*", "?***", _WEB_TOKEN.sub(r"\1***", self._password.sub(r"\1***", self.place)))
        part = hidden(self.part) if "--" in self.part else re.sub(r"\s*\n\s*", " ", hidden(self.part))
        return f"{place}#{part}" if part else place

    __repr__ = __str__


def is_address(name: object) -> bool:
    return isinstance(name, str) and _SCHEME.match(name) is not None


def file_name(name: str | Path) -> str:
    """Return the last part of a path, or what a local copy of an address is called."""
    return Address.of(str(name)).file_name if is_address(name) else Path(name).name


def hidden(value: Any) -> Any:
    """Return a text, or nested lists and mappings of them, with the secrets of every address hidden."""
    if isinstance(value, dict):
        return {name: hidden(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(hidden, value))
    return str(Address.of(value)) if is_address(value) else value


def without(secrets: list[str], message: str) -> str:
    """Return the message with each secret hidden, whether or not it is escaped as in a URL."""
    spellings = {
        spelling for secret in secrets if secret for spelling in (secret, unquote(secret), quote(secret, safe="%"))
    }
    for spelling in sorted(spellings, key=len, reverse=True):
        message = message.replace(spelling, "***")
    return message


def refuse_secrets(value: Any) -> None:
    """Refuse settings that are about to be stored, if an address among them has a password or a token."""
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        refuse_secrets(item)
    if is_address(value) and re.search(SECRET, value):
        raise InputError(
            f"{hidden(value)}: Airflow would store this password or token. Put it in a connection of Airflow, and "
            f"name that, as in {CONNECTION}warehouse#SELECT * FROM events."
        )


def _plain(name: str) -> str:
    return re.sub(r"[^\w .+-]", "_", name).strip(". ")[-120:] or "log"
