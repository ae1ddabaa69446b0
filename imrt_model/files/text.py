"""Bytes to text, whichever way they were saved."""

import codecs
import re

from imrt_model.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
NOT_UTF8 = "is not UTF-8"
_SAMPLE_BYTES = 4096
_UNDECODED = re.compile("[\udc80-\udcff]+")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_JAPANESE_RUN = re.compile(rb"(?:[\x81-\x98][\x40-\xfc]){2,}")  # kana and the common kanji
_ENCODING_LINE = re.compile(rb"""^[ \t]*encoding[ \t]*=[ \t]*["']([\w -]{1,40})["']""", re.MULTILINE)


def decode(file_name: str, content: bytes, notes: list[str], encoding: str | None = None) -> str:
    """Text with plain line ends. `encoding` is for a file that is neither UTF-8 nor marked."""
    try:
        text = content.decode(_marked_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        text = _from_code_page(file_name, content, notes, encoding)
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{file_name}: this is not a text file, nor in a format that its name suggests.")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def declared_encoding(settings: bytes) -> str | None:
    """The `encoding` that a case.toml names, if it could itself be written in it."""
    line = _ENCODING_LINE.search(settings)
    try:
        return line[1].decode() if line and line[0].decode(line[1].decode()) == line[0].decode() else None
    except (LookupError, ValueError):
        return None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if sample[start::2].count(0) > len(sample) / 4 > sample[1 - start :: 2].count(0):
            return encoding
    return None


def _from_code_page(file_name: str, content: bytes, notes: list[str], encoding: str | None) -> str:
    page = "932" if _looks_japanese(content) else "1251" if _looks_cyrillic(content) else "1252"
    try:
        text = content.decode("utf-8", "surrogateescape")
        if encoding is None and page != "932" and _is_mostly_utf8(text):
            notes.append(f"{file_name} is UTF-8 but for a few letters, which were read as Windows-1252.")
            return _UNDECODED.sub(
                lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252"), text
            )
        text = content.decode(encoding or f"cp{page}")
    except UnicodeError:
        raise InputError(
            f"{file_name}: this is not text in UTF-8, UTF-16 or {encoding or f'Windows-{page}'}. "
            'Save it as UTF-8, or name its encoding in case.toml, such as encoding = "cp932".'
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"Unknown encoding {encoding!r}: name one such as cp1250 or cp1251.") from None
    if encoding is None:
        notes.append(
            f"{file_name} {NOT_UTF8} and was read as Windows-{page}. If names look wrong, set encoding."
        )
    return text


def _is_mostly_utf8(text: str) -> bool:
    undecoded = sum(map(len, _UNDECODED.findall(text)))
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * undecoded


def _looks_japanese(content: bytes) -> bool:
    """Runs of pairs that begin with bytes which Western code pages keep for punctuation."""
    sample = content[: 100 * _SAMPLE_BYTES]
    paired = b"".join(_JAPANESE_RUN.findall(sample))
    mostly = sum(map(len, _HIGH_RUN.findall(paired))) > sum(map(len, _HIGH_RUN.findall(sample))) * 0.6
    return mostly and "\ufffd" not in content.decode("cp932", "replace")


def _looks_cyrillic(content: bytes) -> bool:
    """Whole words of bytes above ASCII. Western languages have only one or two in a row.

    charset-normalizer often misreads a table whose only letters are a few names, even in Windows-1252.
    """
    runs = _HIGH_RUN.findall(content[: 100 * _SAMPLE_BYTES])
    letters = b"".join(run for run in runs if len(run) > 3)
    return len(letters) > sum(map(len, runs)) / 2 and letters.decode("cp1251", "replace").isalpha()
