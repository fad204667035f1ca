"""Dates as people write them. Which of day and month comes first is left to the caller."""

import contextlib
import datetime
import re
import unicodedata
from typing import NamedTuple

# English, German, French, Spanish, Portuguese, Italian and Dutch, without their accents.
_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2} | {
    f"{zone}{season}t": hours + (season == "d")
    for zone, hours in {"e": -5, "c": -6, "m": -7, "p": -8}.items()
    for season in "sd"
}
_CLOCK = re.compile(
    r"(?:^|t|,? (?:at )?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    rf" ?({'|'.join(_ZONES)})? ?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\b(?:de|of)\b"
)
_SHAPES = [
    re.compile(shape)
    for shape in (
        r"(?P<year>\d{4})([-/.]) ?(?P<month>\d\d?)\2 ?(?P<day>\d\d?)\.?",
        r"(?P<first>\d\d?)([-/.]) ?(?P<second>\d\d?)\2 ?(?P<year>\d{4}|\d\d)\.?",
        r"(?P<year>\d{4})[-/m](?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<day>\d\d?)[-/. ]*(?P<name>[a-z]{3,})[-/., ]*(?P<year>\d{4}|\d\d)",
        r"(?P<name>[a-z]{3,})[-/. ]*(?P<day>\d\d?)[-/., ]+(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})[-/. ]*(?P<name>[a-z]{3,})(?:[-/. ]*(?P<day>\d\d?))?",
        r"(?P<name>[a-z]{3,})[-/.,' ]*(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})[-/ ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ]?(?P<year>\d{4})",
        r"(?P<year>\d{4}) ?[年년] ?(?P<month>\d\d?) ?[月월](?: ?(?P<day>\d\d?) ?[日일])?",
    )
]
_COMPACT = re.compile(r"(1[6-9]\d\d|2[01]\d\d)(\d\d)(\d\d)?")
_SERIAL_ORIGIN = datetime.datetime(1899, 12, 30)
SERIAL_RANGE = (3_000, 80_000)  # 1908 to 2119; smaller numbers are years or counts


class DateReading(NamedTuple):
    """One text, read day-first and month-first. None where it cannot be."""

    day_first: datetime.datetime | None
    month_first: datetime.datetime | None
    has_short_year: bool = False

    @property
    def is_readable(self) -> bool:
        return self.day_first is not None or self.month_first is not None


_UNREADABLE = DateReading(None, None)


def folded(text: str) -> str:
    """Lower case, without accents, and with single spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
        text = unicodedata.normalize("NFC", text).replace("\N{EN DASH}", "-")
    return " ".join(text.casefold().split())


def month_number(name: str) -> int | None:
    """The number of a month from its name or abbreviation."""
    return _MONTHS.get(folded(name).rstrip("."))


def read_clock(text: str) -> datetime.timedelta | None:
    """A time of day such as 14:30 or 2:30 PM."""
    found = _CLOCK.match(folded(text))
    return _since_midnight(found) if found else None


def _since_midnight(clock: re.Match[str]) -> datetime.timedelta | None:
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = clock.groups("")
    hours, seconds = int(hour), float(second.replace(",", ".") or 0)
    if hours > (12 if half else 24) or int(minute) > 59 or seconds > 60:
        return None
    if half:
        hours = hours % 12 + 12 * (half == "p")
    offset = 60 * int(sign + zone_hours or 0) + int(sign + (zone_minutes or "0"))
    return datetime.timedelta(
        hours=hours - _ZONES.get(zone, 0), minutes=int(minute) - offset, seconds=seconds
    )


def read_date(text: str) -> DateReading:
    """The possible meanings of one cell. A month or a quarter stands for its first day."""
    text = folded(text)
    time: datetime.timedelta | None = datetime.timedelta()
    if ":" in text and (clock := _CLOCK.search(text)):
        text, time = text[: clock.start()], _since_midnight(clock)
    text = _FILLER.sub("", text).strip(" ,.")
    found = next(filter(None, (shape.fullmatch(text) for shape in _SHAPES)), None)
    if found is None or time is None:
        return _UNREADABLE
    parts = found.groupdict()
    year, is_short = int(parts["year"]), len(parts["year"]) == 2
    if is_short:  # the latest such year that has begun
        this_year = datetime.date.today().year
        year = this_year - (this_year - year) % 100
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        return DateReading(
            moment(year, second, first, time), moment(year, first, second, time), is_short
        )
    if "name" in parts:
        month = _MONTHS.get(parts["name"], 0)
    else:
        month = 3 * int(parts["quarter"]) - 2 if "quarter" in parts else int(parts["month"])
    date = moment(year, month, int(parts.get("day") or 1), time)
    return DateReading(date, date, is_short)


def is_date(text: str) -> bool:
    """Whether a cell is a date in writing, as opposed to a number that may stand for one."""
    return read_date(text).is_readable


def read_number_as_date(number: float) -> datetime.datetime | None:
    """A spreadsheet's serial number, or digits such as 20240131 and 202401."""
    if SERIAL_RANGE[0] <= number <= SERIAL_RANGE[1]:
        return _SERIAL_ORIGIN + datetime.timedelta(seconds=round(number * 86_400))
    found = _COMPACT.fullmatch(f"{number:.15g}")
    return moment(int(found[1]), int(found[2]), int(found[3] or 1)) if found else None


def moment(
    year: int, month: int, day: int, time: datetime.timedelta = datetime.timedelta()
) -> datetime.datetime | None:
    """That date and time, if the calendar has it."""
    with contextlib.suppress(ValueError, OverflowError):
        return datetime.datetime(year, month, day) + time
    return None
