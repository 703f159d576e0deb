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
# The accented letters of each language. A word keeps to one of them.
_ALPHABETS = {
    "cp1252": "äöüßáéíóúâîôëç àâæçéèêëîïôöœùûüÿ áéíóúñüçàèòï áàâãçéêíóôõú àèéìòù åäöéü æøåé áéíóúšž áðéíóúýþæö",
    "cp1250": "äöüßáéíóúâîôëç ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ",
    "cp1254": "äöüßé çğıöşüâîû",
    "cp1257": "äöüßé ąčęėįšųūž āčēģīķļņšūž äöõüšž",
}
_SCRIPTS = {"cp1251": "[а-яёіїєґў]+", "cp1253": "[ά-ώΐ]+", "cp1255": "[א-ת]+", "cp1256": "[ء-ي]+", "cp874": "[ก-์]+"}
# Each with the older, smaller standard that holds its everyday characters.
_DOUBLE_BYTE = {"cp932": "shift_jis", "gbk": "gb2312", "cp949": "euc_kr", "cp950": "big5"}

_SIGNS = "@_|{}[]\\^`~\xa0€£¥§©®™°±×–—‘’‚“”„«»…•·№´"
# The second byte of a two-byte character may be any of these.
_WORDS = re.compile(rb"[\x40-\xff]+")
# Units and ordinals, whose characters would be out of place inside a word.
_UNIT = re.compile(r"(?<![^\W\d])(?:[a-z]{0,2}[²³]|µ[a-zA-Z]{0,2}|[nN]?[ºª]|[¼½¾Ø])(?![^\W\d])")
# Some Western letters are other letters elsewhere: Győr would be Gyõr, and Třinec Tøinec. Out of their usual places
# in Western words, they decide nothing.
_UNUSUAL = re.compile(
    r"[ðþýì]|â(?![a-z]{1,2}e|ti)|(?<!ç)ã(?![eo])|õ(?!e)|ñ(?![aeiouáéíóú])|œ(?![iu])|\bí|[àòù]\B|[aeiou]ò"
    r"|(?<!f)è(?![^\Waeiouy]{1,2}es?\b|s\b)|ê(?![a-z]{1,2}es?\b|s\b|nc)"
    r"|[æø](?=[aeiouyáéí])|[aeiouy][æø]|(?<![aeiou])(?:[ëîï]|û(?![lr]))"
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
    words = list({word[0]: None for word in _WORDS.finditer(content) if not word[0].isascii()})[:_JUDGED_WORDS]
    if any(len(word) > 4 and word.decode("utf-8", "ignore").encode() == word for word in words):
        return []  # Part of it is UTF-8.
    texts: dict[str, str] = {}
    for page in (*_ALPHABETS, *_SCRIPTS, *_DOUBLE_BYTE):
        with suppress(UnicodeError):
            text = b" ".join(words).decode(page)
            if text not in texts.values() and _could_be(page, text) and content.decode(page):
                texts[page] = text
    if len(texts) < 2 or (_WESTERN in texts and not _UNUSUAL.search(texts[_WESTERN].lower())):
        pages, is_likely = list(texts), True
    else:
        pages, is_likely = _by_likelihood(texts)
        # Any Korean is also valid Chinese, but Chinese is seldom all Korean syllables.
        is_likely &= "cp949" not in pages[1:] or pages[0] not in _DOUBLE_BYTE
        is_likely &= sum(byte > 0x7F for word in words for byte in word) >= _ENOUGH_BYTES
    samples = (quoted(" ".join(texts[page].split()[:3])) for page in pages)
    return [Reading(page, sample, is_likely and page == pages[0]) for page, sample in zip(pages, samples, strict=True)]


def _could_be(page: str, text: str) -> bool:
    if page in _DOUBLE_BYTE:
        text.encode(_DOUBLE_BYTE[page])
        # An accent and the letter after it often make one such character, in the middle of a word.
        lone = re.search(r"[A-Za-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][a-z]", text)
        if page == "cp949" and re.search("[\u4e00-\u9fff\uf900-\ufaff]", text):
            return False
        return not lone and not re.search("[\x80\uff61-\uff9f\ue000-\uf8ff]", text)
    if re.search(r"[^\W\d][€£¥§©®±•][^\W\d]|[£¥][^\W\d]", text):
        return False
    words = re.split(f"[ {re.escape(_SIGNS)}]", _UNIT.sub(" ", text))
    return all(_is_a_word(page, word) for word in words if not word.isascii())


def _is_a_word(page: str, word: str) -> bool:
    lower = word.replace("İ", "i").lower()
    if page in _SCRIPTS:
        is_well_cased = word == lower or not word[0].islower()
        return bool(re.fullmatch(_SCRIPTS[page], lower)) and is_well_cased and not re.search("ς.", lower)
    accents = [letter for letter in lower if not letter.isascii()]
    if len(accents) == len(word) > 1:
        return False
    return any(set(accents) <= set(alphabet) for alphabet in _ALPHABETS[page].split())


def _by_likelihood(texts: dict[str, str]) -> tuple[list[str], bool]:
    import chardet

    def score(page: str) -> float:
        sample = texts[page].encode(page)
        return chardet.detect(sample, include_encodings=[page], no_match_encoding=page)["confidence"]

    scores = {page: score(page) for page in texts}
    pages = sorted(scores, key=scores.__getitem__, reverse=True)
    return pages, scores[pages[0]] > _LEAD * scores[pages[1]]
