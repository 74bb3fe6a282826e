"""Keeps text from a user's file inert in terminals and spreadsheets."""

_FORMULA_STARTS = ("=", "+", "-", "@")
#: What word processors and typeset pages put for a minus: U+2212, and the hyphens and dashes.
DASHES = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"


def printable(text: str) -> str:
    """The text with each control or invisible character, such as ESC, written as its backslash escape."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def csv_text(text: str) -> str:
    """Printable text for a CSV cell, after an apostrophe if a spreadsheet would take it for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def counted(count: int, noun: str) -> str:
    """`1 row`, `2 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def likewise(count: int, noun: str) -> str:
    """What follows a message about the first of `count` things."""
    return f" (likewise {counted(count - 1, f'other {noun}')})" if count > 1 else ""
