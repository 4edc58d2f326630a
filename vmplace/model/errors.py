"""The errors that a user can cure, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the cure."""


class PolicyError(InputError):
    """A user's policy failed, or gave an answer that cannot be carried out."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    by_spelling = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_spelling, n=1):
        return f"Did you mean {by_spelling[nearest[0]]!r}?"
    return f"Choose from: {listed(by_spelling.values(), most=20)}."


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few of `items`, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: float, noun: str) -> str:
    """`1 VM`, `2,000 VMs`."""
    digits = 0 if number == int(number) else 1
    return f"{number:,.{digits}f} {noun}{'' if number == 1 else 's'}"
