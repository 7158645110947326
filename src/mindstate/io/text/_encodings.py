"""Find the code page of text that is not Unicode.

A manifest has only a few words outside ASCII, which is little for a detector to go on. So the code pages under
which those words are not words are ruled out first, and chardet chooses among the rest only if it is sure.
"""

import codecs
import re
import unicodedata
from collections.abc import Callable

WESTERN = "cp1252"
_LATIN = (WESTERN, "cp1250", "cp1254", "cp1257")
_ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874")
# Each East Asian code page, and the older standard that holds its everyday characters.
_EAST_ASIAN = {"gb18030": "gb2312", "cp932": "shift_jis", "cp949": "euc_kr", "big5hkscs": "big5"}
CODE_PAGES = (*_LATIN, *_ALPHABETS, *_EAST_ASIAN)
_USUAL_NAMES = {"gb18030": "GBK", "cp932": "Shift-JIS", "cp949": "Korean (code page 949)", "big5hkscs": "Big5"}

_WORD = re.compile(rb"[^\x00-\x2f\x3a-\x3f]+")  # these bytes are never part of a character in any of the code pages
_MOST_WORDS = 2000
_LEAD_FACTOR = 2.5  # how many times as confident chardet must be of its first choice as of its second
_PUNCTUATION = set("\u00a0–—‘’“”«»°µ²€№·×…±§")
_MOST_ACCENTS_IN_A_ROW = 3


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, errors="replace"), error.end


_STRAY_BYTES = "mindstate.stray_bytes"
codecs.register_error(_STRAY_BYTES, _as_western)


def decode(data: bytes, encoding: str) -> str:
    """Decode text. In UTF-8, a stray byte is taken for Windows-1252, and spoils nothing around it."""
    return data.decode(encoding, errors=_STRAY_BYTES if encoding == "utf-8" else "replace")


def usual_name(encoding: str) -> str:
    """Name one of `CODE_PAGES` as a spreadsheet program does."""
    return _USUAL_NAMES.get(encoding) or encoding.replace("cp", "Windows-")


def detect(data: bytes, count_matches: Callable[[str], int] | None = None) -> tuple[str | None, bool]:
    """Choose the encoding of invalid UTF-8: one of `CODE_PAGES`, "utf-8" if only stray bytes are amiss, or None.

    Also tell whether `count_matches` settled it. That counts known names, such as files on disk, in a decoded text.
    """
    words = [word for word in dict.fromkeys(_WORD.findall(data)) if not word.isascii()]
    sample = b" ".join(words[:_MOST_WORDS])
    candidates = [encoding for encoding in CODE_PAGES if _can_decode(sample, encoding)]

    if count_matches is not None:
        matches = {encoding: count_matches(decode(data, encoding)) for encoding in ("utf-8", *candidates)}
        most = max(matches.values())
        if most and matches["utf-8"] == most and _has_utf8_letters(sample):
            return "utf-8", False
        best = [encoding for encoding in candidates if matches[encoding] == most]
        if most and best:
            candidates = _with_distinct_texts(sample, best)
            if len(candidates) == 1:
                return candidates[0], True

    if _is_mostly_utf8(data):
        return "utf-8", False
    plausible = [encoding for encoding in candidates if _gives_words(sample, encoding)]
    return _choose(sample, _with_distinct_texts(sample, plausible)), False


def _can_decode(sample: bytes, encoding: str) -> bool:
    try:
        sample.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _has_utf8_letters(sample: bytes) -> bool:
    return not sample.decode(errors="ignore").isascii()


def _is_mostly_utf8(data: bytes) -> bool:
    """Compare whole words, because a few bytes of any code page can be valid UTF-8 by chance."""
    words = [word for word in _WORD.findall(data) if not word.isascii()]
    valid = [word for word in words if _can_decode(word, "utf-8")]
    n_stray_bytes = data.decode(errors="replace").count("\ufffd")
    n_valid_letters = sum(not letter.isascii() for word in valid for letter in word.decode())
    return bool(valid) and n_stray_bytes <= max(2, n_valid_letters / 4)


def _with_distinct_texts(sample: bytes, encodings: list[str]) -> list[str]:
    """Keep the first of the encodings that give the same text."""
    first_of_text: dict[str, str] = {}
    for encoding in encodings:
        first_of_text.setdefault(sample.decode(encoding), encoding)
    return list(first_of_text.values())


def _gives_words(sample: bytes, encoding: str) -> bool:
    """Tell whether the text looks like writing in a language that uses this code page."""
    text = sample.decode(encoding)
    if encoding in _EAST_ASIAN:
        return _is_everyday_east_asian(text, encoding)
    others = [letter for letter in text if not letter.isascii() and letter not in _PUNCTUATION]
    if any(unicodedata.category(letter) not in ("Ll", "Lu", "Lo", "Mn") for letter in others):
        return False
    words = [word for word in re.findall(r"[^\W\d_µ²]+", text) if not word.isascii()]
    if encoding in _LATIN:
        return all(_is_latin_word(word) for word in words)
    mixes_alphabets = any(re.search("[A-Za-z]", word) for word in words)
    has_odd_case = any(not (word[1:] == word[1:].lower() or word == word.upper()) for word in words)
    return not mixes_alphabets and not has_odd_case


def _is_latin_word(word: str) -> bool:
    has_plain_letter = len(word) == 1 or re.search("[A-Za-z]", word)
    longest_run = max(len(run) for run in re.split("[A-Za-z]", word))
    return bool(has_plain_letter) and longest_run <= _MOST_ACCENTS_IN_A_ROW


def _is_everyday_east_asian(text: str, encoding: str) -> bool:
    try:
        text.encode(_EAST_ASIAN[encoding])
    except UnicodeEncodeError:
        return False
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in text if letter.isalpha() and not letter.isascii()}
    allowed = {"cp949": {"HANGUL"}, "cp932": {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "IDEOGRAPHIC"}}
    return scripts <= allowed.get(encoding, {"CJK"}) | {"FULLWIDTH"}


def _choose(sample: bytes, encodings: list[str]) -> str | None:
    """Let chardet choose. Where it has no clear favourite, Western text is the one safe assumption."""
    if len(encodings) <= 1:
        return next(iter(encodings), None)
    import chardet

    confidence = dict.fromkeys(encodings, 0.0)
    for guess in chardet.detect_all(sample, ignore_threshold=True, include_encodings=encodings, compat_names=False):
        encoding = codecs.lookup(guess["encoding"] or "ascii").name
        if encoding in confidence:
            confidence[encoding] = guess["confidence"]
    first, second = sorted(encodings, key=confidence.__getitem__, reverse=True)[:2]
    if WESTERN in encodings:
        is_clearly_other = first in _LATIN and confidence[first] > _LEAD_FACTOR * confidence[WESTERN]
        return first if is_clearly_other else WESTERN
    return first if confidence[first] > _LEAD_FACTOR * confidence[second] else None
