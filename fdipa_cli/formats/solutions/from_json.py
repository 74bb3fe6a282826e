"""Reads a JSON solution file."""

import json
from collections import Counter
from typing import Any

from fdipa_cli.errors import InputError
from fdipa_cli.formats.scan import quoted
from fdipa_cli.formats.solutions.as_json import FORMAT_VERSION
from fdipa_cli.formats.solutions.document import Document, typed


def parse(text: str) -> Document:
    try:
        document = json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not a JSON solution: {error.msg.lower()}", line=error.lineno) from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError("this is not a JSON solution: it has too long a number or too deep a nesting") from None
    if not isinstance(document, dict) or "status" not in document:
        raise InputError('this is not a JSON solution: it has no "status"')
    version = typed("format_version", document.get("format_version", FORMAT_VERSION), int, "a whole number")
    if not 1 <= version <= FORMAT_VERSION:
        raise InputError(f"format_version is {version}, but this release of fdipa reads only up to {FORMAT_VERSION}")
    return document


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise InputError(f"the key {quoted(Counter(key for key, _ in pairs).most_common(1)[0][0])} appears twice")
    return mapping
