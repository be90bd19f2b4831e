"""Patterns for the spellings of dates, in lower case, and for the names of time columns."""

import re
from collections import defaultdict

import pyarrow as pa
import pyarrow.compute as pc

_LANGUAGES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "jänner feber mrz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mrt april maj juni juli augusti september oktober november december",
)


def _months() -> dict[str, int]:
    """Map each month's name to its number, and each abbreviation that fits one month only."""
    meanings = defaultdict(set)
    for language in _LANGUAGES:
        for month, name in enumerate(language.split(), 1):
            for length in (3, 4, 5, len(name)):
                meanings[name[:length]].add(month)
    return {name: min(months) for name, months in meanings.items() if len(months) == 1}


MONTHS = _months()

_NAME = "(?P<name>[a-zà-ü]{3,10})"
_YEAR = r"(?P<year>\d{4})"
_SHORT = r"'?(?P<year>\d{4}|\d\d)"
_MONTH = r"(?P<month>\d\d?)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_MARK = r"(?:[-/]|\. ?)"
_JOIN = r"(?:[-/., ]{0,3}| de | of )"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
ISO = r"\d{4}-\d\d-\d\d(?:[t ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?"
CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
    r"(?: ?(?P<noon>[ap])\.?m\.?)?"
)
_ZONE = r"(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)"
_TIME = rf"(?:(?:[t_]|,? +){CLOCK}(?: ?{_ZONE})?)?"

# By the span that they name. One column may mix the spellings of one span.
FORMS = {
    "day": [
        rf"{_YEAR}{_MARK}{_MONTH}{_MARK}{_DAY}\.?{_TIME}",
        rf"{_WEEKDAY}(?P<left>\d\d?){_MARK}(?P<right>\d\d?){_MARK}{_SHORT}{_TIME}",
        rf"{_WEEKDAY}{_DAY}{_JOIN}{_NAME}{_JOIN}{_SHORT}{_TIME}",
        rf"{_WEEKDAY}{_NAME}{_JOIN}{_DAY}[-/., ]+{_SHORT}{_TIME}",
        rf"{_YEAR}{_JOIN}{_NAME}{_JOIN}{_DAY}{_TIME}",
        rf"{_YEAR}[年년] ?{_MONTH}[月월] ?{_DAY}[日일]{_TIME}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?:[t _]?(?P<hour>\d\d)(?::?(?P<minute>\d\d))?"
        rf"(?::?(?P<second>\d\d))?{_ZONE}?)?",
    ],
    "month": [
        rf"{_YEAR}(?:[-/.]|[-: ]?m|[年년] ?){_MONTH}[月월]?",
        rf"{_YEAR}(?P<month>\d\d)",
        rf"{_MONTH}{_MARK}{_YEAR}",
        rf"{_NAME}{_JOIN}{_SHORT}",
        rf"{_YEAR}{_JOIN}{_NAME}\.?",
    ],
    "quarter": [
        rf"{_SHORT}[-/:._ ]?(?:[qtk]|qtr|quarter) ?(?P<quarter>\d)",
        rf"(?:q|qtr ?|quarter )(?P<quarter>\d){_JOIN}{_SHORT}",
        rf"[tk](?P<quarter>\d)[-/ ]{_YEAR}",
        rf"(?P<quarter>\d)(?:st|nd|rd|th|\.)? ?(?:q|qtr|quarter|quartal){_JOIN}{_SHORT}",
        rf"{_YEAR}[- ](?P<quarter>\d)q",
    ],
    "half": [rf"{_YEAR}[- ]?[hs](?P<half>\d)", rf"[hs](?P<half>\d)[-/ ]{_YEAR}"],
    "week": [rf"{_YEAR}[- ]?w(?P<week>\d\d?)"],
}


def outline(text: pa.Array) -> pa.Array:
    """Lower the case and call every month jan, so that patterns need not list the months."""
    names = "|".join(sorted(MONTHS, key=len, reverse=True))
    return pc.replace_substring_regex(pc.utf8_lower(text), names, "jan")


def unnamed(*forms: str) -> str:
    """Join these forms into one pattern, without named groups, that matches their outlines."""
    return re.sub(r"\(\?P<\w+>", "(?:", "|".join(forms).replace(_NAME, "jan"))


ANY_CLOCK = unnamed(CLOCK)
ANY_TIME = unnamed(CLOCK, *(form for forms in FORMS.values() for form in forms))

# What columns are called.
YEAR = r"years?|yr|yyyy|jahr|ann[ée]e|año|anno|ano|jaar|år|rok|год|年"
PARTS = {
    "month": r"month|mon?|mm|monat|mois|mes|mese|mês|maand|月",
    "quarter": r"quarter|qtr|q|quartal|trimestre|kwartaal",
    "week": r"week|wk|woche|kw|semaine|semana",
    "day": r"day|dd|dy|tag|jour|día|dia|giorno|dag|日",
    "ordinal": r"doy|day[ _]?of[ _]?year|[jy]day|julian[ _]?day",
    "hour": r"hour|hr|hh|stunde|heure|hora",
    "minute": r"minute|mn",
    "second": r"second",
}
TIME = (
    rf"{YEAR}|(?-i:t)|ds|time|time[ _]?(?:stamp|period)|date[ _]?time|(?:\w+[ _])?date"
    r"|yyyymm(?:dd)?|year[ _-]?month|datum|zeit|fecha|temps|дата|日期|日付"
)
# These name a time only if the numbers under them run one way.
COUNTER = "|".join([r"t|n|i|#|no|index|obs|observation|step|frame|period|data", *PARTS.values()])

# Under these names, 2019-2, 201902 and 2/2019 are not February.
_SPANS = {
    "quarter": (rf"{PARTS['quarter']}|quarters", "0?[1-4]"),
    "half": (r"half|half[ _-]?year|semest(?:er|re)|halbjahr", "0?[12]"),
    "week": (rf"{PARTS['week']}|weeks|ww", r"[0-5]\d"),
}
_QUALIFIER = r"(?:\w+[ _/-])?(?:y|yr|year|yyyy|iso|epi|fiscal|kalender|jahr)?"
CENTURY = r"(?:1[6-9]|2[01])\d\d"


def numbered_span(name: str) -> tuple[str, list[str]] | None:
    """Return the span that a column's name states, and the forms of a year with a number."""
    for span, (word, number) in _SPANS.items():
        if is_called(name, rf"{_QUALIFIER}(?:{word})(?:[ _]?(?:no|nr|num|number|id|code))?"):
            year, part = f"(?P<year>{CENTURY})", rf"(?P<{span}>\d\d?)"
            # The last is narrower, as it is also a number: 2019.25 is no 25th quarter.
            return span, [
                f"{year}[-/_: ]{part}",
                f"{part}[-/. ]{year}",
                rf"{year}\.?(?P<{span}>{number})",
            ]
    return None


def is_called(name: str, pattern: str) -> bool:
    """Say whether a column has such a name, with or without a unit in brackets."""
    return re.fullmatch(rf"(?:{pattern})\.?(?: ?[(\[].*)?", name, re.IGNORECASE) is not None
