"""Numbers and tables as text, for captions, findings and pages."""

import re

import pandas as pd

NAMES = {
    "adult": "Adult by sex",
    "adult-race": "Adult by race",
    "credit": "credit",
    "segregated": "segregated towns",
}


def spread_text(values: pd.Series, form: str, unit: str = "") -> str:
    """The median, with the least and the greatest."""
    median, least, most = (f"{value + 0:{form}}" for value in values.agg(["median", "min", "max"]))
    return f"{median}{unit}" if least == most else f"{median}{unit} ({least} to {most})"


def power(number: float) -> str:
    """A large number to one digit, as in 4·10²⁹."""
    digit, exponent = f"{number:.0e}".split("e")
    return f"{digit}·10{str(int(exponent)).translate(str.maketrans('0123456789', '⁰¹²³⁴⁵⁶⁷⁸⁹'))}"


def counted(count: int, noun: str) -> str:
    """A count and its noun, in the plural unless the count is 1."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(values: pd.Series) -> str:
    """The distinct values, in rising order."""
    return ", ".join(map(str, sorted(values.unique())))


def joined(items: list[str]) -> str:
    """The items as in a sentence: "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def markdown(table: pd.DataFrame) -> str:
    """The table in Markdown, without its index."""
    rows = [list(table), ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def escaped(name: object) -> str:
    """A name that may be a user's, such as a file's, with nothing that Markdown would act on."""
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", str(name))
