"""What a data file's keys and strings show, each by itself, of being language."""

import re
import unicodedata
from enum import Enum, auto
from functools import cache, lru_cache
from typing import NamedTuple

import regex

from smt_decoder.formats.documents.messages.patterns import Dialect
from smt_decoder.formats.documents.messages.syntax import pieces_of
from smt_decoder.formats.documents.prose import WITHOUT_SPACES, WORD

# Words in the path of a program's settings.
FOR_TOOLS = re.compile(
    r"(?i)(?:^|[-_./])(?:\w*(?:config|settings?)|conf|schemas?|lock|manifest|package|composer|bower"
    r"|mkdocs|hugo|pubspec|compose|openapi|swagger|workflows?|pipelines?|ci|action|chart|codecov"
    r"|fixtures?|vendor)(?:$|[-_./])"
)
_CACHED = 4096
_LONGEST_KEY = 60
_JUDGED_CHARACTERS = 2000


class Shape(Enum):
    """What a string looks like."""

    CODE = auto()  # no language: a path, an id, a date, a command
    SLUG = auto()  # words in lower case with hyphens
    TOKEN = auto()  # one word in a single case, which a program may well compare
    WORD = auto()  # one with a capital or a stop, or of a script without case
    PHRASE = auto()
    SENTENCE = auto()  # several words and a stop


class Role(Enum):
    """What a key says of its value."""

    TEXT = auto()
    UNKNOWN = auto()
    VALUE = auto()  # an id, a choice, an address or a name
    PROGRAM = auto()  # code, as is everything inside it


class Label(NamedTuple):
    """A key that names a language, as title_fr does."""

    stem: str
    lang: str


# English keys, and the commonest of French, Spanish and German. The last word of a key counts.
_KEYS = {
    Role.TEXT: """
        text title subtitle label message msg description desc summary caption heading headline
        tooltip hint placeholder alt question answer body content comment note translation tagline
        button sentence word term zero one two few many other singular plural
        texte titre libelle intitule reponse commentaire phrase mot texto titulo descripcion mensaje
        titel beschreibung bezeichnung nachricht
    """,
    Role.VALUE: """
        id uuid key code slug ref sku isbn hash token password version type kind status state mode
        role level format encoding unit currency locale lang language dir direction order sort align
        position size variant theme layout template color colour font icon emoji method action event
        target rel url uri href src link permalink path file filename folder image img logo route
        host domain email mail phone address street city zip timezone license platform provider
        author user username login firstname lastname surname brand company enum const required
        person owner creator reviewer publisher vendor nickname speaker artist uploader
        identifiant cle statut etat adresse rue ville courriel auteur prenom marque devise langue
        tipo estado direccion ciudad autor apellido typ strasse stadt vorname nachname
    """,
    Role.PROGRAM: """
        run cmd command script exec entrypoint shell arg env environment if when condition
        schedule cron expression class classname css style selector query sql regex regexp
        pattern glob dependency dependencie
    """,
}
_ROLES = {word: role for role, words in _KEYS.items() for word in words.split()}
_NAME_OF = re.compile(r"(?:first|last|given|family|full|user|file|host|class|author) name$")
_KEY_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_LABEL = re.compile(
    r"(?:(.+?)[_. (-]+)??([a-z]{2}|[A-Z]{2})"
    r"(?:[-_](?:[A-Z]{2}|[A-Z][a-z]{3}|han[st]|\d{3})|-[a-z]{2})?\)?"
)

_CHOICE = re.compile(r"\{\s*\w+\s*,\s*(?:plural|select|selectordinal)\s*,|\{\{(?:PLURAL|GENDER):")
_PROGRAM = regex.compile(
    r"[\p{Cs}\x00-\x08\x0e-\x1f]|\A\s*+(?:[\[{]\s*+){1,9}\"[^\"]*+\"\s*+[:,\]]|\A(?:#!|<\?xml|<svg)"
    r"|\A(?:true|false|null|nil|undefined|TRUE|FALSE|NULL|NA|NaN)\Z"
    r"|\A\p{Ll}++\p{Lu}\S*+\Z|\A(?:\p{Lu}\p{Ll}++){2,}+\Z"  # names in code
    r"|\A(?:SELECT|INSERT|UPDATE|DELETE|CREATE)\s(?=.*\b(?:FROM|INTO|SET|TABLE)\b)"
    r"|\A(?:[a-z-]++\s*+:[^:;]++;\s*+)++\Z"  # CSS
    r"|\A(?:\$ |[a-z./])(?=.*\s(?:--?[a-z]|&&|==|=>))(?!.*\w[.!?]\Z)"  # a command
    r"|\A(?=\S++\Z).*?(?:\(\?[:=!<]|\[\^|\w-\w\]|\\[dswb][+*{])"  # a regular expression
    r"|\A[^<>@]{1,60}<[^\s<>@]++@[^\s<>]++>\Z"  # a name with its address
)
# A line of source code: a statement, an assignment, or one that ends as only code does.
_STATEMENT = regex.compile(
    r"(?m)^[ \t]*+(?:(?:def|function|func|fn|class) \w++[(:{]"
    r"|import [\w.]++;?\n|from [\w.]++ import "
    r"|(?:(?:const|let|var) )?[a-z_][\w.]*+ [-+:]?= \S)|^(?:\t|  )[ \t]*+return\b|\)(?:;| ?\{)$"
)
_LETTER = regex.compile(r"\pL")
_STOP = regex.compile(r"[\p{STerm}…][\p{Pe}\p{Pf}\"'\s]{0,5}\Z")
_AROUND_WORD = "«»“”„\"'()*_~&–—-→←+!?:,;"


def shape_of(text: str) -> Shape:
    """Judge a string by its start. Its placeholders and markup do not count."""
    if _STATEMENT.search(text, endpos=_JUDGED_CHARACTERS) and not _is_with_prose(text):
        return Shape.CODE
    text = text.strip()
    if not _LETTER.search(text) or _PROGRAM.search(text):
        return Shape.CODE
    is_closed = bool(_STOP.search(text[-9:]))
    text = text[:_JUDGED_CHARACTERS]
    if _CHOICE.search(text):
        return Shape.SENTENCE
    pieces = pieces_of(text, Dialect(), {})
    prose = "".join(piece if isinstance(piece, str) else " " for piece in pieces)
    is_one_chunk = len(text.split()) == 1
    if is_one_chunk and re.search(r"^[.~]*/|\w/\S*\.\w|\w\.[a-z]{2,4}$|\w@\w", prose):
        return Shape.CODE
    if WITHOUT_SPACES.search(prose):
        return Shape.SENTENCE if is_closed else Shape.PHRASE
    chunks = [chunk for chunk in prose.split() if _LETTER.search(chunk)]
    if is_one_chunk and len(pieces) == 1:
        if not WORD.fullmatch(text.removesuffix("*")):
            return Shape.CODE
        if re.fullmatch("[a-z]+-[a-z-]+", text):
            return Shape.SLUG
        return Shape.TOKEN if text.isalpha() and (text.islower() or text.isupper()) else Shape.WORD
    words = sum(bool(WORD.fullmatch(chunk.strip(_AROUND_WORD))) for chunk in chunks)
    if not words or (2 * words < len(chunks) and (words < 3 or is_one_chunk)):
        return Shape.CODE
    if not regex.search(r"\pL\pM*\pL", prose):  # as in the path of a drawing
        return Shape.CODE
    if is_one_chunk:
        return Shape.TOKEN if prose.islower() and not is_closed else Shape.PHRASE
    return Shape.SENTENCE if is_closed else Shape.PHRASE


def _is_with_prose(text: str) -> bool:
    """Tell whether a text starts with a capital or markup, as prose that quotes code does."""
    return text[0].isupper() or text[0] in "<{*"


@lru_cache(_CACHED)
def words_of_key(key: str) -> tuple[str, ...]:
    """Split a key in any style into words, in lower case and with no accents."""
    plain = unicodedata.normalize("NFD", key[-_LONGEST_KEY:]).encode("ascii", "ignore").decode()
    return tuple(word.lower() for word in _KEY_WORDS.findall(plain))


@lru_cache(_CACHED)
def role_of(key: str) -> Role:
    words = words_of_key(key)
    if not words or key.count(" ") > 2:  # a message may be its own key
        return Role.UNKNOWN
    if _NAME_OF.search(" ".join(words)):
        return Role.VALUE
    last = words[-1]
    forms = last, last.removesuffix("s"), last.removesuffix("es")
    return next((_ROLES[form] for form in forms if form in _ROLES), Role.UNKNOWN)


@lru_cache(_CACHED)
def label_of(key: str) -> Label | None:
    """Read a key such as fr, pt-BR, French or title_fr. The key id is never Indonesian."""
    codes, names = _languages()
    if code := names.get(key.strip().lower()):
        return Label("", code)
    match = _LABEL.fullmatch(key.strip()) if len(key) <= _LONGEST_KEY else None
    if match and (code := match[2].lower()) in codes and code != "id":
        return Label("" if (match[1] or "").lower() in names else match[1] or "", code)
    return None


@cache
def _languages() -> tuple[set[str], dict[str, str]]:
    """Return the codes of two letters, and those codes by the languages' English names."""
    from babel import Locale

    names = {name.lower(): code for code, name in Locale("en").languages.items() if len(code) == 2}
    return set(names.values()), names
