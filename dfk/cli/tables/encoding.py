"""Tell a text file's encoding, with chardet."""

import re
from collections.abc import Iterable

import chardet

from dfk.cli.tables.table import TableError

WESTERN = "cp1252"
CODE_PAGES = [
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 850, 932, 949)),
    *("cp874", "mac_roman", "koi8_r", "gb18030", "big5"),
]
# In Western text accents stand alone, and no symbol stands between two letters.
NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[a-z][\x80-\x90][a-z]")
# Words of UTF-8 that a code page's bytes would hardly form by chance.
UTF8_WORD = re.compile("[a-z][À-ſ]|[À-ſ][a-z]|[Ͱ-ӿ]{4}|[\u0800-\ud7ff]{2}")
SAMPLE_LINES = 1000


def unicode_form(start: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a mark, or by the zeros of UTF-16."""
    marked = chardet.detect(start[:4], compat_names=False)["encoding"]
    if marked in ("utf-8-sig", "utf-16", "utf-32"):
        return marked
    if start.count(0) > len(start) / 8:  # chardet mistakes the byte order of unmarked Cyrillic
        zeros_come_first = start[::2].count(0) > start[1::2].count(0)
        return "utf-16-be" if zeros_come_first else "utf-16-le"
    return None


def code_page(name: str, lines: Iterable[str]) -> tuple[str, str]:
    """The likeliest code page of lines whose bytes are not all UTF-8, and a note on it."""
    distinct: dict[bytes, bytes] = {}  # repeats of a few labels mislead the detector
    for number, line in enumerate(lines, 1):
        raw = line.encode(errors="surrogateescape")
        if UTF8_WORD.search(line) and raw == line.encode(errors="ignore"):
            raise TableError(f"{name} mixes UTF-8, as in line {number}, with another encoding")
        if not line.isascii() and len(distinct) < SAMPLE_LINES:
            beyond_ascii = re.sub(rb"[\0-\x7f]", b"", raw)
            distinct[beyond_ascii] = raw
    sample = b"".join(distinct.values())
    guesses = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=CODE_PAGES, compat_names=False
    )
    confidence = {guess["encoding"] or WESTERN: guess["confidence"] for guess in guesses}
    encoding = next(iter(confidence))
    # On a few words chardet takes España for Polish, so the commonest page wins a close call.
    if WESTERN in confidence:
        convincing = max(2 * confidence[WESTERN], 0.01)  # a confidence below 0.01 tells nothing
        if confidence[encoding] < convincing and not NOT_WESTERN.search(sample):
            encoding = WESTERN
    words = re.findall(r'[^\s,;|"]+', sample.decode(encoding, "replace"))
    example = next((word[:30] for word in words if not word.isascii()), "")
    note = f"{name} is not UTF-8 and was read as {encoding}, as in {example!r}"
    return encoding, f"{note}; --encoding overrides"
