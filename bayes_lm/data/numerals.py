"""Patterns for numbers as people write them, by their decimal mark."""

PLAIN = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)"
UNIT = r"(?:%|(?:us|[acr])?\$|[€£¥₹₽₩₺₪]|usd|eur|gbp|chf|jpy|kr\.?|zł|kč)"


def _pattern(point: str, group: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    size = rf"(?:(?:{whole})(?:[{point}]\d*)?|[{point}]\d+)(?:e[-+]?\d+)?"
    amount = rf"(?:{UNIT} ?{size}|{size}(?: ?{UNIT})?)"
    signed = rf"(?:[-+] ?)?{amount}|{amount}-|\( ?{amount} ?\)"
    return rf"{signed}|{UNIT} ?(?:[-+]{size}|\({size}\))|\({size}\) ?{UNIT}|[-+]?inf(?:inity)?"


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
NUMBER = "|".join(PATTERNS.values())
