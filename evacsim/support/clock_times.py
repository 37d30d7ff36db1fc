"""Times of day, with or without a date."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

from evacsim.support.units import HOUR

DAY = 24 * HOUR
_DATED = r"(\d{4})[-/](\d\d)[-/](\d\d)[T ]\s*(\d\d?)(:\d\d.*)"
_TIME_OF_DAY = r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"


class Moment(NamedTuple):
    seconds: float  # since midnight. A time without a date may run on past 24:00
    dated: datetime | None = None


def parse_moment(text: str) -> Moment:
    """From such as 745, 07:45, 7:45 pm or 2018-11-08 07:45. Raises ValueError for others."""
    plain = text.strip()
    if date := re.fullmatch(_DATED, plain):
        try:
            dated = datetime.fromisoformat("{}-{}-{}T{:0>2}{}".format(*date.groups()))
        except ValueError:
            pass
        else:
            midnight = dated.replace(hour=0, minute=0, second=0, microsecond=0)
            return Moment((dated - midnight).total_seconds(), dated)
    if digits := re.fullmatch(r"(\d{1,4})(?:\.0*)?", plain):
        plain = "{}:{:02d}".format(*divmod(int(digits[1]), 100))
    if time := re.fullmatch(_TIME_OF_DAY, plain.lower()):
        hours, half = int(time[1]), time[4]
        if 1 <= hours <= 12 if half else hours < 48:
            hours = hours % 12 + (12 if half == "p" else 0) if half else hours
            return Moment(hours * HOUR + int(time[2]) * 60 + float(time[3] or 0))
    raise ValueError(
        f'{text!r} is not a clock time. Write one such as "745", "07:45" or "2018-11-08 07:45".'
    )


def seconds_between(origin: datetime, later: datetime) -> float:
    """Raises ValueError if only one of the two has a time zone."""
    if (origin.tzinfo is None) != (later.tzinfo is None):
        raise ValueError("only one of them has a time zone, such as -08:00")
    return (later - origin) / timedelta(seconds=1)
