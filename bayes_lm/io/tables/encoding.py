"""Decoding bytes to text, and guessing the encoding if the file does not show it."""

import codecs
import re
import unicodedata
from itertools import islice

from charset_normalizer import from_bytes

from bayes_lm.errors import DataError, warn
from bayes_lm.io.tables.source import REMEDY

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Where an ASCII character has its zeros, in every four bytes.
_ZEROS = {"0111": "utf-32-le", "1110": "utf-32-be", "0101": "utf-16-le", "1010": "utf-16-be"}
# Commonest first, which settles ties.
_PAGES = [
    *("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1254", "cp1253"),
    *("cp1255", "cp1256", "cp1257", "cp874", "iso8859_2", "koi8_r", "mac_roman", "cp850", "cp866"),
]
# What a wrong code page makes of words.
_GARBLED = re.compile(
    r"[À-ž]{4}"  # another script, read as accents
    r"|[a-z][\u0370-\u1fff\u2500-\u25ff\u3000-\uffff]|[\u0370-\u1fff\u2500-\uffff][a-z]{2}"
    r"|[a-zß-ÿа-яά-ώ][À-ÖØ-ÞŠŒŽА-ЯΑ-Ω]"  # a capital inside a word
    r"|[^\W\d][¡-©«-³¶-¹»-¿‚‰˝˛ˇ˘˙][^\W\d]|[¡-¥±¹¼-¿…‰”][^\W\d]{2}"  # or a sign
    r"|[\x80-\x9fƒ†‡ˆ‹›˜¤¦¨¬¯¸Ð\u0e50-\u0e5b\u2500-\u25ff\ue000-\uf8ff\uff61-\uff9f]"
    r"|[ìù][a-z]|œ[^iu]|[a-z]¹"  # Czech and Polish, read as Western
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 1 << 16


def decode(content: bytes, encoding: str | None) -> str:
    """Return the text with its line ends and its accented letters normalised."""
    encoding = encoding or _evident(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise DataError(
                f"The file is not {encoding} text throughout ({error}). Name its encoding, as in "
                "encoding='cp1252', or save it again as UTF-8."
            ) from None
        _check_text(content[:_SAMPLE].decode("latin-1"))
        text = _legacy(content)
    _check_text(text[:_SAMPLE])
    if "\r" in text:
        # Python's csv module doubles the return on Windows.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for end in "\x85\u2028\u2029":
        text = text.replace(end, "\n")
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a\0 \n"))


def _evident(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    strides = (content[start:_SAMPLE:4] for start in range(4))
    return _ZEROS.get("".join(str(int(stride.count(0) > len(stride) / 3)) for stride in strides))


def _check_text(text: str) -> None:
    if len(_CONTROL.findall(text)) > 0.05 * len(text):
        raise DataError(
            f"The file holds binary data, not text. {REMEDY} If it is text, name its encoding, as "
            "in encoding='utf-16'."
        )


def _legacy(content: bytes) -> str:
    # Digits say nothing of the code page, and would drown the few words that do.
    cells = re.finditer(rb"[A-Za-z ]{0,20}[\x80-\xff][^\r\n,;\t\"]{0,200}", content)
    words = list(dict.fromkeys(cell[0] for cell in islice(cells, 500)))
    for page in _likeliest(b" ".join(words)):
        try:
            text = content.decode(page)
        except UnicodeError:
            continue
        warn(
            f"The file is not UTF-8, and is read as {page}, which gives "
            f"{words[0].decode(page, 'replace').strip()!r:.60}. If that is wrong, name another "
            f"code page, as in encoding={'cp1250' if page == 'cp1252' else 'cp1252'!r}."
        )
        return text
    raise DataError("The file's encoding cannot be told. Name it, as in encoding='cp1252'.")


def _likeliest(sample: bytes) -> list[str]:
    """Rank the code pages by garbled words first, since the detector needs whole sentences."""
    detected = from_bytes(sample, cp_isolation=_PAGES, threshold=1.0)
    judged = {page: match for match in detected for page in match.could_be_from_charset}

    def faults(page: str) -> tuple[int, bool, float, float]:
        text = sample.decode(page, "replace")
        garbled = len(_GARBLED.findall(text)) + 10 * text.count("\ufffd")
        chaos = judged[page].chaos if page in judged else 1
        coherence = judged[page].coherence if page in judged and len(text) > 50 else 0
        return garbled, page != "cp1252", round(chaos, 1), -round(coherence, 1)

    return sorted(_PAGES, key=faults)
