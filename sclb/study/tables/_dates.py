"""Dates as numbers of days, in the ways that people write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache

_EPOCH = datetime(1970, 1, 1)
ORDERS = ("dmy", "mdy")
_TIME = re.compile(r"[ T]+(\d{1,2}):(\d\d)(?::(\d\d))?(?:\s*([AP]M))?$", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)")
_PLAIN = ("%Y/%m/%d", "%Y-%m-%d", "%Y.%m.%d", "%Y-%m")
_WORDY = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%b %Y", "%B %Y", "%d%b%Y")


@lru_cache(maxsize=4096)
def date_readings(text: str) -> dict[str, float]:
    """Days since 1970, under each order of day and month with which the text is a date."""
    if re.match(r"\d{4}-\d\d-\d\d", text):
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            return {}
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        return dict.fromkeys(ORDERS, (moment - _EPOCH) / timedelta(days=1))
    fraction = 0.0
    forms: dict[str, tuple[str, ...]]
    if time := _TIME.search(text):
        hours = int(time[1]) % 12 + 12 * (time[4].upper() == "PM") if time[4] else int(time[1])
        fraction = (hours + int(time[2]) / 60 + int(time[3] or 0) / 3600) / 24
        text = text[: time.start()]
    if found := _NUMERIC.fullmatch(text):
        mark = found[2]
        year = "%Y" if len(found[4]) == 4 else "%y"
        forms = {"dmy": (f"%d{mark}%m{mark}{year}",), "mdy": (f"%m{mark}%d{mark}{year}",)}
        if mark == ".":  # nobody who writes dots puts the month first
            del forms["mdy"]
    elif re.fullmatch(r"\d{4}[/.-]\d{1,2}[/.-]\d{1,2}|\d{4}-(0[1-9]|1[0-2])", text):
        forms = dict.fromkeys(ORDERS, _PLAIN)
    elif re.fullmatch(r"(\d{1,2}[ -]?)?[A-Za-z]{3,9}[ -]?(\d{1,2},? )?\d\d(\d\d)?", text):
        text = re.sub(r"[ ,-]+", " ", text)
        forms = dict.fromkeys(ORDERS, _WORDY)
    else:
        return {}
    days = {order: _days(text, options) for order, options in forms.items()}
    return {order: value + fraction for order, value in days.items() if value is not None}


def has_short_year(text: str) -> bool:
    return bool(date_readings(text)) and not re.search(r"\d{4}", text)


def as_date(days: float) -> str:
    return (_EPOCH + timedelta(days=min(max(days, -719_162), 2_932_896))).date().isoformat()


def _days(text: str, forms: Iterable[str]) -> float | None:
    for form in forms:
        with suppress(ValueError):
            return float((datetime.strptime(text, form) - _EPOCH).days)
    return None
