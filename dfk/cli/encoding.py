"""Tell a text file's encoding, by its byte-order mark or else with the detection libraries."""

import codecs
import re
from collections.abc import Iterable

import chardet
import charset_normalizer

from dfk.cli.table import TableError

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WESTERN = "cp1252"
WESTERN_ODDS = 2.5  # it is the commonest, so another code page must be this much likelier
RARE_IN_WESTERN = re.compile("[ŠŽšžÝý]|[a-z][¹³¿„”][a-z]".encode(WESTERN))
CODE_PAGES = [
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 850, 932, 949)),
    *("mac_roman", "koi8_r", "gb18030", "big5"),
]
SAMPLE_BYTES = 100_000
CLUELESS = 0.005  # a confidence of chardet's that tells nothing
# Words of UTF-8 that a code page's bytes would hardly form by chance.
UTF8_WORD = re.compile("[a-z][À-ſ]|[À-ſ][a-z]|[Ͱ-ӿ]{4}|[\u0800-\ud7ff]{2}")


def declared(start: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a mark, or by the zeros of UTF-16."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 8:
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return None


def code_page(name: str, lines: Iterable[tuple[int, bytes]]) -> tuple[str, str]:
    """The likeliest code page of these numbered lines that are not ASCII, and a note on it."""
    sample = b""
    for number, line in lines:
        text = line.decode("utf-8", "replace")
        if "\ufffd" not in text and UTF8_WORD.search(text):
            raise TableError(
                f"{name} mixes UTF-8, as in line {number}, with another encoding; save it again"
            )
        if len(sample) < SAMPLE_BYTES:
            sample += line
    encoding = _detect(sample)
    words = re.findall(r"[^\s,;|\"]+", sample.decode(encoding, "replace"))
    example = next((word[:30] for word in words if not word.isascii()), "")
    note = f"{name} is not UTF-8 and was read as {encoding}, as in {example!r}"
    return encoding, f"{note}; --encoding overrides"


def _detect(sample: bytes) -> str:
    guesses = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=CODE_PAGES, compat_names=False
    )
    confidence = {guess["encoding"] or WESTERN: guess["confidence"] for guess in guesses}
    best = next(iter(confidence))
    if confidence[best] < CLUELESS and re.search(rb"[\x80-\xff]{3}", sample):
        second = charset_normalizer.from_bytes(sample, cp_isolation=CODE_PAGES).best()
        return second.encoding if second else best
    if WESTERN not in confidence or RARE_IN_WESTERN.search(sample):
        return best
    clear = confidence[best] > max(WESTERN_ODDS * confidence[WESTERN], 2 * CLUELESS)
    return best if clear else WESTERN
