"""Times of day, with or without a date."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from evacsim.support.units import HOUR

DAY = 24 * HOUR
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
EPOCH_MILLISECONDS = r"(\d{13})(?:\.0*)?"  # since 1970 in UTC, as ArcGIS gives its dates
_YEAR_FIRST = r"(\d{4})[-/](\d\d?)[-/](\d\d?)"
_YEAR_LAST = r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})"
_NAMED_MONTH = rf"(\d\d?)[ -]?({'|'.join(MONTHS)})[ -]?(\d{{4}})"
DATE = rf"(?i:{_YEAR_FIRST}|{_YEAR_LAST}|{_NAMED_MONTH})"
_DATED = rf"(?P<date>{DATE})[t, ]\s*(?P<time>\d\d?:.*?)\s*(?P<zone>z|[+-]\d\d(?::?\d\d)?)?"
_TIME_OF_DAY = r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"


class Moment(NamedTuple):
    seconds: float  # since midnight. A time without a date may run on past 24:00
    dated: datetime | None = None


class UnclearDateError(ValueError):
    """A date whose day and month could be either way round."""


def parse_moment(text: str, *, day_first: bool | None = None) -> Moment:
    """From such as 745, 07:45, 7:45 pm or 2018-11-08 07:45. Raises ValueError for others."""
    plain = text.strip().lower()
    if re.fullmatch(DATE, plain):
        raise ValueError(
            f'{text!r} is a date with no time of day. Write both, as in "2018-11-08 07:45". In a '
            "shapefile that needs a column of text, since a Date field keeps only the day."
        )
    if dated := _dated(plain, day_first):
        midnight = dated.replace(hour=0, minute=0, second=0, microsecond=0)
        return Moment((dated - midnight).total_seconds(), dated)
    if digits := re.fullmatch(r"(\d{1,4})(?:\.0*)?", plain):
        plain = "{}:{:02d}".format(*divmod(int(digits[1]), 100))
    if (seconds := _since_midnight(plain)) is not None:
        return Moment(seconds)
    raise ValueError(
        f'{text!r} is not a clock time. Write one such as "745", "07:45" or "2018-11-08 07:45".'
    )


def _since_midnight(plain: str) -> float | None:
    if time := re.fullmatch(_TIME_OF_DAY, plain):
        hours, half = int(time[1]), time[4]
        if 1 <= hours <= 12 if half else hours < 48:
            hours = hours % 12 + (12 if half == "p" else 0) if half else hours
            return hours * HOUR + int(time[2]) * 60 + float(time[3] or 0)
    return None


def _dated(plain: str, day_first: bool | None) -> datetime | None:
    """A day may end at 24:00, as in HEC-RAS."""
    if epoch := re.fullmatch(EPOCH_MILLISECONDS, plain):
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=int(epoch[1]))
    found = re.fullmatch(_DATED, plain)
    if not found or (seconds := _since_midnight(found["time"])) is None or seconds > DAY:
        return None
    year, month, day = _year_month_day(found["date"], day_first)
    zone = (found["zone"] or "").upper()
    try:
        midnight = datetime.fromisoformat(f"{year:04d}-{month:02d}-{day:02d}T00:00{zone}")
        return midnight + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None


def _year_month_day(date: str, day_first: bool | None) -> tuple[int, int, int]:
    if named := re.fullmatch(_NAMED_MONTH, date):
        return int(named[3]), MONTHS.index(named[2]) + 1, int(named[1])
    first, second, third = map(int, re.split(r"\D", date))
    if re.fullmatch(_YEAR_FIRST, date):
        return first, second, third
    if day_first is None:
        if first != second and max(first, second) <= len(MONTHS):
            raise UnclearDateError(
                f"{date!r} could have its day or its month first. Put the year first."
            )
        day_first = first > len(MONTHS)
    return (third, second, first) if day_first else (third, first, second)


def seconds_between(origin: datetime, later: datetime) -> float:
    """Raises ValueError if only one of the two has a time zone."""
    if (origin.tzinfo is None) != (later.tzinfo is None):
        raise ValueError("only one of them has a time zone, such as -08:00")
    return (later - origin) / timedelta(seconds=1)
