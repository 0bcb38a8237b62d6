"""Names the page's controls, and rewords a message for the terminal so that it names them in place of flags."""

import re
from dataclasses import fields

from bps_core.base.errors import Ambiguous
from bps_core.logs.options import ReadOptions

NONE = "(none)"  # a control's way to write what a flag gives as ''

READ_OPTIONS = {option.name: option.metadata for option in fields(ReadOptions)}

# By the name of the option that each control sets. An option for reading needs an entry only for a better label.
LABELS = {name: name.removesuffix("_column").replace("_", " ").capitalize() for name in READ_OPTIONS} | {
    "shape": "Each row is",
    "enable_column": "Enabled",
    "created_column": "Creation of the case",
    "field_column": "Changed field",
    "timezone": "Time zone",
    "date_order": "Dates like 01/02/03",
    "suspended": "Suspended work",
    "unended": "A last event without an end",
    "duplicates": "Identical rows",
    "cases_table": "Table of the cases",
    "attributes": "Columns to use",
    "ignore_attributes": "Columns to leave out",
    "header": "The first row is",
    "nobody": "Names for nobody",
    "shared_tasks": "A task of several people",
    "open_cases": "List of open cases",
    "open_statuses": "Open while it is",
    "start_activities": "A case begins with",
    "end_activities": "A case ends with",
    "at": "As of",
    "horizon": "For the next",
    "every": "In periods of",
    "deadline": "A case is late after",
    "with_finished": "The log also holds finished cases",
    "log": "Start from the open cases",
    "cycle_time": "At most",
    "share": "Share",
    "within": "Within",
    "budget": "Cost a week, or hours if nobody has a cost",
    "cost_per_hour": "Cost an hour",
}
_BETTER_CHOICES = {
    "shape": {"events": "An event", "cases": "A whole case", "changes": "A change of a field"},
    "date_order": {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first"},
    "clock": {"24": "24 hours", "12": "12 hours, without AM or PM"},
    "header": {"yes": "The header", "no": "Data"},
    "shared_tasks": {"first": "Goes to the first", "keep": "Stays as written"},
}
CHOICES = {
    name: {choice: _BETTER_CHOICES.get(name, {}).get(choice, choice.capitalize()) for choice in option["choices"]}
    for name, option in READ_OPTIONS.items()
}
_OPTION_OF_FLAG = (
    {f"--{name.replace('_', '-')}": name for name in LABELS}
    | {option["flag"]: name for name, option in READ_OPTIONS.items()}
    | {"--start-activity": "start_activities", "--end-activity": "end_activities"}
)

_QUOTED = r"(?<!\w)'[^']*'(?!\w)"  # a user's own text, which stays as it is
_CHOICE = "|".join(sorted({re.escape(choice) for choices in CHOICES.values() for choice in choices}))
_MENTION = re.compile(
    rf"{_QUOTED}"
    r"|`(?P<key>\w+)`"  # of a plan
    r"|^(?:The plan: goal: )?(?P<refused>\w+)(?=: )"
    r"|(?P<verb>\b[Gg]ive )?(?<![\w-])(?P<flag>--[a-z][a-z-]*)"
    rf"(?: (?P<value>{_QUOTED}|(?:{_CHOICE})\b(?:(?:, | or )(?:{_CHOICE})\b)*))?"
)
_UPLOADS = re.compile(r"\S*bps-explore-\w+[/\\]\w+[/\\]")  # the folder in which the page keeps an uploaded file


def for_the_page(message: object) -> str:
    """Name controls in place of flags and keys. A remedy that the page has no control for is left out."""
    if isinstance(message, Ambiguous) and message.readings:  # its further lines list what the page has buttons for
        message = str(message).partition("\n")[0]
    first, *others = re.split(r"(?<=[.?]) (?=[A-Z])", _UPLOADS.sub("", str(message)))
    return " ".join(_MENTION.sub(_control, sentence) for sentence in [first, *filter(_has_controls, others)])


def _has_controls(sentence: str) -> bool:
    return all(mention["flag"] in (None, *_OPTION_OF_FLAG) for mention in _MENTION.finditer(sentence))


def _control(mention: re.Match[str]) -> str:
    name = mention["key"] or mention["refused"] or _OPTION_OF_FLAG.get(mention["flag"])
    if name not in LABELS:
        return mention[0]
    verb, value = {"Give ": "Set ", "give ": "set ", None: ""}[mention["verb"]], mention["value"]
    if value is None:
        return f"{verb}“{LABELS[name]}”"
    choices = {choice: f"“{label}”" for choice, label in CHOICES.get(name, {}).items()}
    value = f"“{NONE}”" if value == "''" else re.sub(r"\w+", lambda word: choices.get(word[0], word[0]), value)
    return f"{verb}“{LABELS[name]}” {'to' if verb else 'set to'} {value}"
