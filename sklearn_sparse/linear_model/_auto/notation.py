"""Numbers and dates that arrive as text, such as "71,3 m2" and "4 Feb 2024".

A column has one notation. It is found in the fit and kept, so that one new row reads as many do.
`float` and `strptime` do the parsing, which gives one result for every kind of table.
"""

import datetime
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import DataConversionWarning

from ..._solvers.core.problem import Array
from ..._warnings import warn
from .cells import DATE, DURATION, NUMBER, days
from .labels import names_its_rows

AMOUNT = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[$€£¥₹]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|)"
    r" ?(?P<number>[-+]?[.,]?\d[\d.,' ]*?(e[-+]?\d+)?) ?(?P<after>([^-+\d.,:/ )][^\d ]*\d?)?)"
)
GROUPED = re.compile(r"[-+]?([1-9]\d{0,2}([,' ]\d{3})+|\d*)(\.\d*)?(e[-+]?\d+)?")
QUANTITY = re.compile(r"[\s$€£(+-]*\.?\d[\d.,:/\sTZe%€)+-]*")  # in any notation, known or not
WORD = re.compile(r"\D*|#DIV/0!")  # the latter is a spreadsheet's
TYPOGRAPHY = str.maketrans("\u2212\u2019", "-'")  # the minus sign and the apostrophe
ISO = "ISO 8601"
DAY_FORMATS = [
    *(order.replace("/", mark) for order in ("%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d") for mark in "/.-"),
    *("%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%y", "%d-%b-%Y", "%d%b%Y", "%Y-%m"),
    *("%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %Y", "%B %Y"),
]
CLOCK_FORMATS = "%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p"
# Databases write such dates for "never" and "unknown".
REAL_DAYS = days(datetime.date(2, 1, 1)), days(datetime.date(9000, 1, 1))
MANY_QUANTITIES = 20  # distinct ones; fewer serve as well as levels
LEAST_READ = 0.9  # the share of the distinct cells that a notation must fit
STRAY_SHARE = 0.02  # words in so few rows are typos or marks for gaps, and no level
N_PROBES = 9  # cells, most of which a notation must fit before it is tried on all


class Notation(NamedTuple):
    """`style` is a number's decimal mark, or a format of `strptime`, or ISO."""

    kind: str
    style: str
    unit: str = ""

    def read(self, texts: list[str | None]) -> Array:
        """Return the numbers, or the times in days; NaN for a text in another notation."""
        values = np.full(len(texts), np.nan)
        for i, text in enumerate(texts):
            with suppress(ValueError, OverflowError):
                values[i] = self._value(_tidy(text)) if text else np.nan
        return values

    def _value(self, text: str) -> float:
        if self.style == ISO:
            return days(datetime.datetime.fromisoformat(text if "-" in text else ""))
        if self.kind != NUMBER:
            time = datetime.datetime.strptime(text, self.style)
            return days(time if self.kind == DATE else time.time())
        if (parts := AMOUNT.fullmatch(text)) is None or _unit(parts) not in (self.unit, ""):
            return np.nan
        number = parts["number"].translate(str.maketrans(",.", ".,") if self.style == "," else {})
        if not GROUPED.fullmatch(number):
            return np.nan
        return float(parts["sign"] + re.sub("[,' ]", "", number)) / (100 if self.unit == "%" else 1)


def _tidy(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", text).translate(TYPOGRAPHY).split())
    return re.sub(r"(?<=\d)E(?=[-+]?\d)", "e", text)


def _unit(parts: re.Match[str]) -> str:
    return parts["before"] + parts["after"]


def _candidates(probes: list[str]) -> list[Notation]:
    """Return the notations that fit most of these texts."""
    found = filter(None, (AMOUNT.fullmatch(_tidy(text)) for text in probes))
    [(unit, _)] = Counter(map(_unit, found)).most_common(1) or [("", 0)]
    clocks = [f" {each}" for each in CLOCK_FORMATS] if ":" in "".join(probes) else [""]
    notations = [
        *(Notation(NUMBER, mark, unit) for mark in ("." if unit in ("$", "£") else ".,")),
        Notation(DATE, ISO),
        *(Notation(DATE, day + clock) for day in DAY_FORMATS for clock in clocks),
        *(Notation(DURATION, clock) for clock in CLOCK_FORMATS),
    ]
    return [each for each in notations if np.isfinite(each.read([*probes])).mean() > 0.5]


def find_notation(labels: list[str | None], totals: Array, place: str) -> Notation | None:
    """Return the notation of distinct labels with so many rows, or None if they are to stay labels.

    Where they look like quantities and stay labels all the same, this warns.
    """
    texts, totals = list(filter(None, labels)), totals[[bool(label) for label in labels]]
    is_word = np.array([bool(WORD.fullmatch(text)) for text in texts], bool)
    has_strays = 0 < totals @ is_word <= STRAY_SHARE * totals.sum()
    quantities = [text for text, word in zip(texts, is_word, strict=True) if not word]
    if len(quantities) < 2 or not (has_strays or len(quantities) >= LEAST_READ * len(texts)):
        return None
    is_lost = names_its_rows(totals)
    is_varied = is_lost or len(quantities) >= MANY_QUANTITIES
    notations = _candidates(probes := quantities[:: len(quantities) // N_PROBES + 1])
    values = np.array([each.read([*quantities]) for each in notations]).reshape(-1, len(quantities))
    shares = np.isfinite(values).mean(axis=1)
    best = np.flatnonzero(shares >= shares.max(initial=LEAST_READ))

    def stays(cause: str) -> None:
        fate = "it is ignored as an identifier" if is_lost else "they are read as labels"
        warn(
            f"X has numbers or dates as text in {place}, and {fate}: {cause}. Convert the column, "
            "as with decimal= or thousands= in pandas.read_csv, or format= in pandas.to_datetime; "
            "or, if they are codes, give it a categorical type.",
            DataConversionWarning,
        )

    if not len(best):
        looks = [bool(QUANTITY.fullmatch(text) or AMOUNT.fullmatch(text)) for text in probes]
        if is_varied and np.mean(looks) >= LEAST_READ:
            others = np.isnan(values[shares.argmax()]).argmax() if notations else 0
            stays(f"no one notation or unit fits cells such as {quantities[others]!r}")
        return None
    notation, own = notations[best[0]], values[best[0]]
    if not (is_varied or has_strays):
        if notation.style == ",":
            stays(f"{next(t for t in quantities if ',' in t or '.' in t)!r} may be a number")
        return None
    if (differs := (abs(values[best] - own) > 0).any(axis=0)).any():
        doubt = "the decimal mark" if notation.kind == NUMBER else "the order of day and month"
        stays(f"{doubt} is ambiguous in cells such as {quantities[differs.argmax()]!r}")
        return None
    read = [text.strip() for text, value in zip(quantities, own, strict=True) if value == value]
    if all(text.isdigit() for text in read):
        has_zeros = any(len(text) > 1 and text[0] == "0" for text in read)
        if has_zeros or not (has_strays or (is_lost and len(set(map(len, read))) > 1)):
            stays(f"whole numbers such as {read[0]!r} may be codes")
            return None
    return notation


def read_texts(notation: Notation, labels: list[str | None], place: str) -> Array:
    """Return the labels' values, and warn of those that become gaps."""
    values = notation.read(labels)
    if notation.kind == DATE:
        is_left = np.isnan(values)
        values[is_left] = Notation(DATE, ISO).read(np.array(labels, object)[is_left].tolist())
    if strays := [text for text, v in zip(labels, values, strict=True) if text and v != v]:
        warn(
            f"X has {notation.kind}s as text in {place}. They are read, but other cells there, "
            f"such as {', '.join(map(repr, strays[:3]))}, count as missing. Correct those; or, if "
            "they mark gaps, read them as such, as with na_values= in pandas.read_csv.",
            DataConversionWarning,
        )
    return values


def are_placeholders(dates: Array) -> Array:
    return (dates < REAL_DAYS[0]) | (dates > REAL_DAYS[1])


def without_placeholders(dates: Array, place: str) -> Array:
    """Return the days with gaps for dates such as 9999-12-31, of which it warns."""
    if (is_far := are_placeholders(dates)).any():
        warn(
            f"X has the date {np.datetime64(int(dates[is_far][0] // 1), 'D')} in {place}. It is "
            "taken for a placeholder, and counts as missing. Replace it by a gap or a real date.",
            DataConversionWarning,
        )
    return np.where(is_far, np.nan, dates)
