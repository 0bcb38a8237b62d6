"""Checks that a query only reads, before it is sent. Where it can, the database then enforces that too."""

import re

from sqlparse import tokens
from sqlparse.lexer import tokenize

from bps_core.base.addresses import TABLE
from bps_core.base.errors import InputError, shown

_REMEDY = "Give one SELECT statement, or the name of a table."
_WRITING = {
    *("INSERT", "UPDATE", "DELETE", "MERGE", "UPSERT", "TRUNCATE", "CREATE", "ALTER", "DROP", "GRANT", "REVOKE"),
    *("DENY", "EXEC", "EXECUTE", "CALL", "COMMIT", "BACKUP", "RESTORE", "DBCC", "KILL", "SHUTDOWN"),
}


def reading_statement(query: str, *, is_read_only: bool, takes_one_statement: bool, hash_comments: bool = False) -> str:
    """Return the SQL for a query or a table's name, and refuse what could write.

    `is_read_only` says that the database will refuse to write, so that a column may be called `commit`.
    `takes_one_statement` says that the driver will refuse a second statement, so that a text may hold a semicolon.
    `hash_comments` says that `#` begins a comment, as in MySQL. Elsewhere it is an operator.
    """
    if TABLE.fullmatch(query):
        return f"SELECT * FROM {query}"
    parts = list(tokenize(query if hash_comments else query.replace("#", "^")))
    while parts and (_is_space_or_comment(parts[-1][0]) or parts[-1][1] == ";"):
        parts.pop()
    statement = query[: sum(len(text) for _, text in parts)]
    code = " ".join(text for kind, text in parts if not _is_space_or_comment(kind) and not _is_quoted(kind, text))
    words = re.findall(r"\w+", code.upper())
    if words[:1] not in (["SELECT"], ["WITH"]):
        raise InputError(f"a query may only read, and this one begins with {shown(''.join(words[:1]))}. {_REMEDY}")
    # Databases differ in where a quoted text ends, so only the driver can vouch for a semicolon inside one.
    if ";" in (code if takes_one_statement else statement):
        raise InputError(f"a query may only read, and a ';' in this one could begin another statement. {_REMEDY}")
    for word in words:
        if word == "INTO" or (word in _WRITING and not is_read_only):
            raise InputError(f"a query may only read, and this one has {word}. If that is a name, put it in quotes.")
    return statement


def _is_space_or_comment(kind: object) -> bool:
    return kind in tokens.Whitespace or kind in tokens.Comment


def _is_quoted(kind: object, text: str) -> bool:
    return kind in tokens.Literal or (kind in tokens.Name and text[0] in "`[")
