"""Which Windows code page a file is in.

A price list has only a few words beyond ASCII, too few for a statistical detector alone. So a page must first spell
every one of them as some language could. The detector then chooses among the pages that are left.
"""

# ruff: noqa: RUF001

import re
from contextlib import suppress
from typing import NamedTuple

from clearbid.market.problems import quoted

_WESTERN = "cp1252"
_ALPHABETS = {
    "cp1252": (
        "äöüßé",
        "àâæçéèêëîïôöœùûüÿ",
        "áéíóúñüçàèòï",
        "áàâãçéêíóôõú",
        "àèéìòù",
        "åäöéü",
        "æøåé",
        "áéíóúšž",
        "áðéíóúýþæö",
    ),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüßé"),
    "cp1254": ("çğıöşüâîûİ", "äöüßé"),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž", "äöüßé"),
}
_SCRIPTS = {"cp1251": "[а-яёіїєґў]+", "cp1253": "[ά-ώΐ]+", "cp1255": "[א-ת]+", "cp1256": "[ء-ي]+", "cp874": "[ก-์]+"}
# Each with the older, smaller standard that holds its everyday characters.
_DOUBLE_BYTE = {"cp932": "shift_jis", "gbk": "gb2312", "cp949": "euc_kr", "cp950": "big5"}

_SIGNS = "\xa0€£¥§©®™°±×–—‘’‚“”„«»…•·№´"
_WORDS = re.compile(rb"[A-Za-z\x80-\xff]+")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
# Units and ordinals, whose characters would be out of place inside a word.
_UNIT = re.compile(r"(?<![^\W\d])(?:[a-z]{0,2}[²³]|µ[a-zA-Z]{0,2}|[nN]?[ºª]|[¼½¾Ø])(?![^\W\d])")
# Some Western letters are other letters elsewhere: Győr would be Gyõr, and Třinec Tøinec. Out of their usual places
# in Western words, they decide nothing.
_UNUSUAL = re.compile(
    r"[ðþý]|â(?![a-z]{1,2}e|ti)|(?<!ç)ã(?![eo])|õ(?!e)|ñ(?![aeiouáéíóú])|(?<!f)è(?![^\Waeiouy]{1,2}es?\b|s\b)|ê(?![a-z]{1,2}es?\b|s\b|nc)"
    r"|[æø](?=[aeiouyáéí])|[aeiouy][æø]|(?<![aeiou])(?:[ëîï]|û(?![lr]))|"
    r"[àòù]\B|[aeiou]ò|ì|œ(?![iu])|\bí"
)
# With fewer bytes beyond ASCII, or a smaller lead over the next page, the detector is often wrong.
_ENOUGH_BYTES = 10
_JUDGED_WORDS = 2000
_LEAD = 1.5


class Reading(NamedTuple):
    page: str
    sample: str
    is_likely: bool


def readings(content: bytes) -> list[Reading]:
    """The different ways in which the file can be read, best first. Only the first may be likely."""
    words = _telling_words(content)
    if any(
        _UTF8_LETTER.search(word) and word.decode("utf-8", "ignore").encode() == word for word in words if len(word) > 4
    ):
        return []  # Part of it is UTF-8.
    texts: dict[str, str] = {}
    for page in (*_ALPHABETS, *_SCRIPTS, *_DOUBLE_BYTE):
        with suppress(UnicodeError):
            text = " ".join(_words_in(content.decode(page)))
            if text not in texts.values() and _could_be(page, text):
                texts[page] = text
    if len(texts) < 2 or (_WESTERN in texts and not _UNUSUAL.search(texts[_WESTERN].lower())):
        pages, is_likely = list(texts), True
    else:
        pages, is_likely = _by_likelihood(texts)
        is_likely &= sum(byte > 0x7F for word in words for byte in word) >= _ENOUGH_BYTES
    samples = (quoted(" ".join(texts[page].split()[:3])) for page in pages)
    return [Reading(page, sample, is_likely and page == pages[0]) for page, sample in zip(pages, samples, strict=True)]


def _telling_words(content: bytes) -> list[bytes]:
    return list({word[0]: None for word in _WORDS.finditer(content) if not word[0].isascii()})[:_JUDGED_WORDS]


def _words_in(text: str) -> list[str]:
    words = re.finditer(r"(?<![A-Za-z])[A-Za-z]*+[^\0-\x7f][A-Za-z\x80-\U0010ffff]*", text)
    return list(dict.fromkeys(word[0] for word in words))[:_JUDGED_WORDS]


def _could_be(page: str, text: str) -> bool:
    if page in _DOUBLE_BYTE:
        text.encode(_DOUBLE_BYTE[page])
        # An accent and the letter after it often make one such character, in the middle of a word.
        lone = re.search(r"[A-Za-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][a-z]", text)
        return not lone and not re.search("[\x80\uff61-\uff9f\ue000-\uf8ff]", text)
    if re.search(r"[^\W\d][€£¥§©®±•][^\W\d]|[£¥][^\W\d]", text):
        return False
    return all(_is_a_word(page, word) for word in re.split(f"[ {_SIGNS}]", _UNIT.sub(" ", text)) if not word.isascii())


def _is_a_word(page: str, word: str) -> bool:
    lower = word.replace("İ", "i").lower()
    if page in _SCRIPTS:
        is_well_cased = word == lower or not word[0].islower()
        return bool(re.fullmatch(_SCRIPTS[page], lower)) and is_well_cased and not re.search("ς.", lower)
    accents = [letter for letter in lower if not letter.isascii()]
    if len(accents) == len(word) > 1:
        return False
    return any(set(accents) <= set(alphabet) for alphabet in _ALPHABETS[page])


def _by_likelihood(texts: dict[str, str]) -> tuple[list[str], bool]:
    import chardet

    def score(page: str) -> float:
        sample = texts[page].encode(page)
        return chardet.detect(sample, include_encodings=[page], no_match_encoding=page)["confidence"]

    scores = {page: score(page) for page in texts}
    pages = sorted(scores, key=scores.__getitem__, reverse=True)
    return pages, scores[pages[0]] > _LEAD * scores[pages[1]]
