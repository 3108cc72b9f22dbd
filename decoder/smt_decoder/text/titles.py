"""The words that show a person's name: titles, offices, given names and particles."""

import re
from functools import cache
from typing import NamedTuple

from smt_decoder.base.language_codes import base_code


class Titles(NamedTuple):
    """One language's words around names, without their full stops.

    A title with a capital is one only with that capital. The other words may have any case.
    """

    titles: frozenset[str] = frozenset()
    # Patterns for offices, which are translated after a title. A name may follow those of `ranks`.
    ranks: str = "(?!)"
    offices: str = "(?!)"
    also_words: frozenset[str] = frozenset()  # titles that are also common words
    determiners: frozenset[str] = frozenset()  # these stand before no person's name
    capitalizes_nouns: bool = False
    inflects_names: bool = False

    def office_kind(self, word: str) -> str:
        """Return O for a rank, o for another office, and else an empty string."""
        match = _office_pattern(self.ranks, self.offices).search(word.lower())
        return (match.lastgroup or "") if match else ""


@cache
def _office_pattern(ranks: str, offices: str) -> re.Pattern[str]:
    return re.compile(f"(?P<O>{ranks})|(?P<o>{offices})")


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _any_of(text: str) -> str:
    """Return a pattern for some words, also as parts of a word with hyphens."""
    return f"(?:^|-)(?:{'|'.join(text.split())})(?:-|$)"


SHARED_TITLES = _words("Dr Prof Mr Mrs Mme Mlle")

_TITLES = {
    "en": Titles(
        _words("Ms Mx Messrs Miss Sir Dame Rev Capt Lt Sgt Col Sen Gov Doctor Professor"),
        _any_of(
            "president chairman chairwoman commissioner minister ambassador chancellor senator "
            "governor mayor judge lord lady captain colonel sergeant inspector detective nurse "
            "councillor congressman congresswoman"
        ),
        _any_of(
            "chair chairperson secretary speaker director general rapporteur ombudsman "
            "representative deputy premier"
        ),
        also_words=_words("Miss Doctor"),
        determiners=_words("the a an this that each any such its our your their no"),
    ),
    "fr": Titles(
        _words("M MM Me Mmes Mgr Pr monsieur madame mademoiselle docteur professeur"),
        _any_of(
            "présidente? commissaire ministre ambassad(?:eur|rice) chanceli(?:er|ère) "
            "sénat(?:eur|rice) gouverneure? maire "
            "députée? juge capitaine colonel inspect(?:eur|rice) maître préfet"
        ),
        _any_of("secrétaire direct(?:eur|rice) général rapporteure?"),
        also_words=_words("Me"),
        determiners=_words("le la les un une ce cette chaque du au"),
    ),
    "de": Titles(
        _words("Herr Herrn Frau Hr Fr Doktor Professor Professorin"),
        "(?:präsident|minister|kommissar|sekretär|kanzler|botschafter|senator|gouverneur|meister"
        "|direktor|berichterstatter|kolleg|vorsitzend|abgeordnet|beauftragt|sprecher|trainer|chef)"
        "(?:e[nr]?|in)?$",
        also_words=_words("Herr Herrn Frau Doktor Professor Professorin"),
        determiners=_words(
            "der die das dem den des ein eine einer einem einen eines seine seiner meine meiner "
            "ihre ihrer diese dieser jede keine junge alte"
        ),
        capitalizes_nouns=True,
        inflects_names=True,
    ),
    "lb": Titles(_words("Här Madamm"), capitalizes_nouns=True),
    "es": Titles(
        _words("Sr Sra Srta Sres Dra Dña Don señor señora señorita doña doctor doctora"),
        _any_of(
            "(?:vice)?president[ea] comisari[oa] ministr[oa] secretari[oa] embajadora? senadora? "
            "gobernadora? alcalde(?:sa)? directora? ponente diputad[oa] jueza?"
        ),
        determiners=_words("el la los las un una"),
    ),
    "it": Titles(
        _words("Sig Sig.ra Dott Dott.ssa Avv Ing signor signora dottor dottoressa onorevole"),
        _any_of(
            "(?:vice)?presidente commissari[oa] ministr[oa] segretari[oa] ambasciatore senatore "
            "sindac[oa] direttore relat(?:ore|rice) deputat[oa] giudice"
        ),
        determiners=_words("il lo la i gli le un una"),
    ),
    "pt": Titles(
        _words("Sr Sra Srs Dra Dona senhor senhora doutor doutora"),
        _any_of(
            "president[ea] comissári[oa] ministr[oa] secretári[oa] embaixadora? senadora? "
            "governadora? direc?tora? relatora? deputad[oa] ju[ií]za?"
        ),
    ),
    "nl": Titles(
        _words("dhr mevr mw dr drs ir prof heer meneer mijnheer mevrouw"),
        "(?:voorzitter|president|commissaris|minister|secretaris|ambassadeur|burgemeester"
        "|directeur|rapporteur)$",
    ),
}

PARTICLES = _words(
    "van von de der den ter ten zu da di del della du dos das bin ibn al el af y d' de'"
)
CAPITAL_PARTICLES = _words("Van Von De Der Den Da Di Del Della Du Le La Bin Al El Mac")

# A corpus of some millions of words has few of even the commonest given names.
GIVEN_NAMES = _words(
    """
    Adam Ahmed Alain Alan Albert Alex Alexander Ali Alice Amanda Amy Ana André Andrea Andreas
    Andrew Angela Ann Anna Anne Anthony Antoine Antonio Barbara Ben Bernard Betty Brian Bruno
    Camille Carlos Caroline Catherine Charles Charlotte Chris Christine Christophe Christopher
    Claude Claudia Daniel David Dennis Diana Donald Edward Elena Elizabeth Emily Emma Eric Eva
    Francesco Francisco François Françoise Franz Fred Gary George Georges Giovanni Giuseppe Hannah
    Hans Harry Heinz Helen Helmut Henri Henry Ian Isabel Isabelle Jacques James Jane Jason Javier
    Jean Jeanne Jennifer Jessica Jim Joe Johann John Jorge José Joseph Juan Julia Julie Julien
    Jürgen Karen Karl Kate Kevin Klaus Laura Laurent Linda Lisa Louis Louise Luc Lucas Lucy Ludwig
    Luis Manuel Marc Marco Margaret Maria María Marie Mario Martin Mary Matthew Michael Michel
    Michelle Miguel Mike Mohamed Mohammed Monika Nancy Nathalie Nicolas Nicole Olivia Pablo Paolo
    Patricia Patrick Paul Pedro Peter Petra Philip Philippe Rachel Rebecca Richard Robert Roger
    Ruth Ryan Sabine Sam Samuel Sandra Sara Sarah Scott Sergio Simon Sophie Stefan Stephen Steve
    Steven Susan Sylvie Thierry Thomas Tim Tom Tony Ursula Vincent Vladimir Walter Werner William
    Wolfgang Yves
    """
)
# These are words too, in English, French, German, Spanish, Italian or Portuguese.
GIVEN_WORDS = _words(
    """
    Aimé Amber Ángel Aurore Bill Blanca Blanche Bob Carol Chase Christian Chuck Claire Clara
    Clément Cliff Constance Crystal Daisy Dawn Dean Dick Dolores Drew Earl Ernst Esperanza Faith
    Frank Gene Grace Grant Guy Hazel Heather Holly Hope Hunter Iris Ivy Jack Joy Lance Lily Luz
    Marine Mark Mercedes Mercy Miles Nick Olivier Paloma Pat Paz Pearl Penny Pierre Pilar
    Ray Rich Rob Robin Rosa Rose Ruby Sandy Sue Victor Violet Violette Wade Will Wolf
    """
)


def titles_of(lang: str | None) -> Titles | None:
    return _TITLES.get(base_code(lang)) if lang else None
