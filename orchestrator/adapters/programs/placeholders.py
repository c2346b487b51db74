"""`{name}` and `{name:format}` in a command's arguments and in templates.

Only known names are replaced, in one pass, so other braces (JSON, awk) need no escaping and a value is
never read as a placeholder. `{{name}}` gives a literal `{name}`.
"""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

_PLACEHOLDER = re.compile(r"\{\{([^{}:\n]+)\}\}|\{([^{}:\n]+)(?::([^{}\n]*))?\}")


def names_in(text: str) -> list[str]:
    return [match[2] for match in found_in(text)]


def found_in(text: str) -> list[re.Match[str]]:
    """Each has the name as its group 2, and any format as its group 3."""
    return [match for match in _PLACEHOLDER.finditer(text) if match[2]]


def fill(text: str, values: Mapping[str, Any], escape: Callable[[str], str] = str) -> str:
    def replace(match: re.Match[str]) -> str:
        if match[1] in values:
            return f"{{{match[1]}}}"
        if match[2] not in values:
            return match[0]
        value = values[match[2]]
        if match[3]:
            return escape(format(value, match[3]))
        if isinstance(value, bool | list | dict):
            return json.dumps(value)
        return escape(str(value))

    return _PLACEHOLDER.sub(replace, text)


def escape_for(filename: str) -> Callable[[str], str]:
    """Keeps a value text inside an XML or JSON template."""
    if filename.lower().endswith(".json"):
        return lambda text: json.dumps(text, ensure_ascii=False)[1:-1]
    if filename.lower().endswith(".xml"):
        from html import escape

        return escape
    return str
