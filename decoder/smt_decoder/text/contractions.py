"""Each language's contractions, and the words that they stand for.

All words here are in lower case, with straight apostrophes.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from smt_decoder.base.language_codes import base_code


class Place(NamedTuple):
    """What stands around a contraction. Beyond its line there are empty strings."""

    before: str
    after: Sequence[str]  # the next `WORDS_AFTER` tokens
    may_ask: bool  # no full stop or exclamation mark is the next end of a sentence


class Reading(NamedTuple):
    """The full form of a contraction."""

    words: tuple[str, ...]
    # A token of the contraction, and the word that it stands for. Their counts in a corpus
    # tell whether that has the contracted form often.
    evidence: tuple[str, str]
    # Whether the next token moves in after the first word: don't you -> do you not.
    is_inverted: bool = False
    may_be_name: bool = False  # as McDonald's is, in a language with no such possessive


class Contractions(NamedTuple):
    """One language's contractions."""

    read: Callable[[str, Place], Reading | None]
    # The spelling of those that are typed with no apostrophe, and are no other common word.
    unmarked: Mapping[str, str]
    # The full word for each half of a contraction that the tokeniser sets apart.
    halves: Mapping[str, str]


WORDS_AFTER = 4
# An elided word needs one of these after it. An h or a y may be silent or a vowel.
OPEN_START = r"^[\x01\x03]*[aeiouhyAEIOUHYà-æè-ïò-öù-ýÿœÀ-ÆÈ-ÏÒ-ÖÙ-ÝŒ18]"


@cache
def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _pairs(text: str) -> dict[str, str]:
    """Read "a=b c=d+e", in which + stands for a space."""
    return dict(pair.replace("+", " ").split("=") for pair in text.split())


NEGATIVE_CLITIC = "'t"
# The verb in each English word that 't may follow.
NEGATED_VERBS = _pairs("won=will can=can shan=shall ain=is") | {
    f"{verb}n": verb
    for verb in _set(
        "do does did is are was were has have had could should would must need might ought dare"
    )
}
_CLITICS = _pairs("'t=not 's=is 'd=would 'm=am 're=are 've=have 'll=will")
_SLANG = _pairs("gonna=going+to wanna=want+to gotta=got+to y'all=you c'mon=come+on")
_PERSONS = _set("i he she we they")
_SUBJECTS = _PERSONS | _set("you it there this that these those anyone anybody")
_QUESTION_WORDS = _set("what who where when why how")
_BEFORE_QUESTION = _QUESTION_WORDS | _set("and but so or then well now")
# After these, 's is no possessive.
_NO_OWNERS = _QUESTION_WORDS | _set("it he she that there here this nothing something everything")
_ARTICLES = _set("a an the")
_DETERMINERS = _ARTICLES | _set("my your his her its our their")
_OBJECTS = _DETERMINERS | _set("me him us them it you some no")
_ADVERBS = _set("not never already just always also ever still now long since only")
_ALWAYS_PERFECT = _set("been got gotten had become come happened arrived begun")
_PARTICIPLES = _ALWAYS_PERFECT | _set(
    "bought broken brought built caught chosen done drawn driven eaten fallen felt forgotten found "
    "given gone grown heard held kept known left lost made meant met paid said seen sent shown "
    "sold spent spoken stolen taken taught thought told understood won worn written"
)
_LIKE_PARTICIPLES = _set("need feed proceed succeed exceed speed bleed breed shed embed come")


def _is_participle(word: str) -> bool:
    return word in _PARTICIPLES or (word.endswith("ed") and word not in _LIKE_PARTICIPLES)


def _verb_after(place: Place) -> tuple[str, str]:
    """Return the next two words, past any adverbs and the subject of a question."""
    words = list(place.after)
    while words and (words[0] in _ADVERBS | _PERSONS or words[0].endswith("ly")):
        del words[0]
    verb, following, *_ = *words, "", ""
    return verb, following


def _negative(host: str, place: Place) -> Reading | None:
    if host == "n":  # do n't, as treebanks write it
        return Reading(("not",), (NEGATIVE_CLITIC, "not"))
    if not (verb := NEGATED_VERBS.get(host)):
        return None
    following = place.after[0]
    opens_clause = not place.before.isalnum() or place.before in _BEFORE_QUESTION
    is_inverted = place.before not in _SUBJECTS and (
        following in _PERSONS or (following in _SUBJECTS and opens_clause and place.may_ask)
    )
    subject = following if is_inverted else place.before
    if host == "ain":
        is_plural = subject in _set("you we they these those")
        if {"got", "been", "seen"} & set(place.after[:2]):
            verb = "have" if is_plural or subject == "i" else "has"
        elif is_plural or subject == "i":
            verb = "are"
    if (subject, verb) == ("i", "are"):
        verb = "am"
    words = ("cannot",) if verb == "can" and not is_inverted else (verb, "not")
    return Reading(words, (NEGATIVE_CLITIC, "not"), is_inverted)


def _for_s(host: str, place: Place) -> str | None:
    """Return the word that 's stands for, or None for a possessive."""
    if host == "let":
        return "us"
    verb, following = _verb_after(place)
    if host not in _NO_OWNERS and not (
        place.after[0] in _ARTICLES | _set("not never been got gonna")
        or (verb, following) == ("going", "to")
    ):
        return None
    # "It's made of wood" is a passive, but "it's made a noise" has an object.
    has_object = _is_participle(verb) and following in _OBJECTS and verb not in ("called", "named")
    is_asked = host in _QUESTION_WORDS and place.after[0] in _PERSONS and verb in _PARTICIPLES
    return "has" if verb in _ALWAYS_PERFECT or has_object or is_asked else "is"


def _english(word: str, place: Place) -> Reading | None:
    if full := _SLANG.get(word):
        return Reading(tuple(full.split()), (word, full.split()[0]))
    host, _, ending = word.rpartition("'")
    clitic = f"'{ending}"
    if not host or not (full := _CLITICS.get(clitic)):
        return None
    if clitic == NEGATIVE_CLITIC:
        return _negative(host, place)
    if "'" in host and (first := _english(host, place._replace(after=[full]))):  # shouldn't've
        return Reading((*first.words, full), first.evidence)
    if clitic == "'s":
        # Its own count is mostly that of possessives.
        full = _for_s(host, place)
        return Reading((host, full), ("'re", "are")) if full else None
    if clitic == "'d":
        if host not in _SUBJECTS | _QUESTION_WORDS and place.before in _PERSONS:  # she OK'd it
            return None
        verb, _ = _verb_after(place)
        if verb == "better" or (_is_participle(verb) and verb not in ("come", "become")):
            full = "had"
        elif host in _QUESTION_WORDS and place.after[0] in _SUBJECTS:
            full = "did"
    return Reading((host, full), (clitic, _CLITICS[clitic]))


def _english_unmarked() -> dict[str, str]:
    words = {f"{host}'t" for host in NEGATED_VERBS} | _set(
        "i'm i've you're you've you'll you'd we've they're they've they'll they'd he's she's "
        "that's there's what's it'll could've should've would've"
    )
    return {word.replace("'", ""): word for word in words} | {word: word for word in _SLANG}


def is_plain_word(word: str, before: str) -> bool:
    """Tell whether what looks like an unmarked contraction is a rare noun or adjective."""
    return word in ("cant", "wont") and before in _DETERMINERS | _set("is are was were as of")


_FRENCH_HALVES = {
    f"{stem}'": f"{stem}e"
    for stem in _set("c d j l m n s t qu jusqu lorsqu puisqu quoiqu quelqu presqu")
}
_AFTER_TU = _set("as es avais étais auras aurais")


def _french(word: str, place: Place) -> Reading | None:
    if word in ("y'a", "y'avait", "y'aura"):
        return Reading(("il", "y", word[2:]), (word, "y"))
    if word == "t'" and place.after[0] in _AFTER_TU and place.before not in ("tu", "ne", "je"):
        return Reading(("tu",), (word, "tu"))
    return None


def _german(word: str, place: Place) -> Reading | None:
    host, _, ending = word.rpartition("'")
    if ending != "s" or not host:
        return None
    is_preposition = host in _set("an auf durch für hinter in um unter vor über")
    full = "das" if is_preposition else "es"
    return Reading((host, full), (word, host), may_be_name=True)


_DUTCH = _pairs("'t=het 'n=een m'n=mijn z'n=zijn d'r=haar")


def _dutch(word: str, place: Place) -> Reading | None:
    return Reading((_DUTCH[word],), (word, _DUTCH[word])) if word in _DUTCH else None


_CONTRACTIONS = {
    "en": Contractions(_english, _english_unmarked(), _CLITICS),
    "fr": Contractions(_french, {}, _FRENCH_HALVES),
    "de": Contractions(_german, {"gehts": "geht's", "gibts": "gibt's"}, {}),
    "nl": Contractions(_dutch, {}, {}),
    "it": Contractions(
        lambda *_: None,
        {},
        _pairs("l'=lo d'=di c'=ci un'=una all'=allo dall'=dallo dell'=dello nell'=nello")
        | _pairs("sull'=sullo quell'=quello quest'=questo"),
    ),
    "ca": Contractions(lambda *_: None, {}, _pairs("l'=el d'=de m'=em n'=en s'=es t'=et")),
}


def contractions_of(lang: str | None) -> Contractions | None:
    return _CONTRACTIONS.get(base_code(lang)) if lang else None
