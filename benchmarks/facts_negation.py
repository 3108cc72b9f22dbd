"""Whether an English or French translation keeps its source's negation.

The rules are model-written, and share nothing with the product, which learns its own. A line is
judged as a whole, so one that keeps one of its two negations passes.
"""

import re
from typing import NamedTuple


class _Rules(NamedTuple):
    """The patterns of one language.

    Attributes:
        lookalikes: What is spelled as a negation and is none, such as `No 5` or `un pas`.
        plain: The negation words.
        idioms: Phrases with such a word that a translator may well put positively.
        sure: What is a negation beyond doubt, outside those idioms.
        lexical: Other words that can carry a negation, such as `impossible` or `lack`.
    """

    lookalikes: str
    plain: str
    idioms: str
    sure: str
    lexical: str


_ENGLISH = r"not|cannot|\w+n't|no|never|none|nobody|nothing|nowhere|neither|nor|without"
_FRENCH = r"pas|aucune?s?|rien|nul(le)?s?|nullement|aucunement|guère|ni|sans"
_NE = r"(ne |n')"
_FEW_WORDS = r"([\w'-]+ ){0,4}?"
_UNTIL_QUE = rf"(?=((?!(plus|jamais|point|personne|{_FRENCH})\b)[\w'-]+ ){{1,4}}qu[e'])"
# These verbs need no `pas`.
_MODAL = r"saurai\w+|peu[tx]|peuvent|pouv\w+"
_RULES = {
    "en": _Rules(
        lookalikes=r"nos?\.? ?\d+|amendments? no|none the less",
        plain=rf"{_ENGLISH}|non",
        idioms=r"not (only|just|merely|simply|least|to mention|until)|(no|without( a| any)?) doubt"
        r"|or not|no matter|(no|not) (less|fewer|more|later) than|nothing (but|more|less|other)"
        r"|without (delay|saying|question|fail)|if not|cannot but",
        sure=_ENGLISH,
        lexical=r"un(?!i[toqfv]|der(?!em)|til)\w{4,}|non\w+|\w{3,}less(ly|ness)?"
        r"|im(poss|prob|prop|perf|prec|part|mor|pun|pract|mun)\w+|il(leg|lic|log|lit)\w+"
        r"|ir(re[gslvpc]|rat)\w+|dis(agree|like|satis|regard|approv|honest|contin)\w*"
        r"|in(ab|acc|act|adeq|adm|appr|cap|comp|cons|corr|def|dep|dir|disp|eff|elig|equ|evit|exp"
        r"|hum|sec|sig|suff|tol|val|vis|vol)\w+|a(symptom|typic)\w+|(fail|lack|refus|reject|absen"
        r"|ignor|prevent|avoid|prohibit|forbid|exclu|neglect|ceas|stop|devoid|negativ)\w*"
        r"|den(y|ies|ied)|hardly|scarcely|barely|rarely|seldom|little|few|free|far from|yet to"
        r"|instead|rather than|out of the question|wrong|zero|otherwise|\w+-free",
    ),
    "fr": _Rules(
        lookalikes=r"(un|le|ce|des|les|ces|du|au|premiers?|grands?|petits?|nouveau|faux|deux"
        r"|chaque|quelques) pas(?! encore)|pas à pas|n'importe|(que|à|si|tout) jamais|match nul"
        r"|(une|la|cette|toute|chaque|aucune|en|de|par|sa|leur) (\w+ )?personne"
        # The `ne` of "only" and of "unless" negates nothing.
        rf"|{_NE}(?!{_MODAL}){_UNTIL_QUE}"
        rf"|(?:à moins|avant|crains|craindre) qu[e'] ?{_FEW_WORDS}{_NE}",
        plain=rf"{_FRENCH}|jamais|personne|non|ne|n(?=')",
        idioms=rf"({_NE}{_FEW_WORDS})?(non|pas) (seulement|uniquement|simplement|que|moins)"
        r"|sans (aucun |nul )?(doute|cesse|délai|tarder|dire|conteste|relâche)|(nul|aucun) doute"
        rf"|ou (non|pas)|({_NE}{_FEW_WORDS})?rien (que|qu'|d'autre|de moins)"
        rf"|{_NE}(fait|fais) aucun doute|{_NE}(est|suis|êtes) pas sans|sans (réserve|quoi)"
        rf"|pas mal|on ne peut plus|{_NE}{_UNTIL_QUE}|{_NE}{_FEW_WORDS}plus (que|qu')",
        sure=rf"{_FRENCH}|non(?![ -]\w)|{_NE}{_FEW_WORDS}(jamais|plus|personne)"
        rf"|(personne|jamais) {_FEW_WORDS}(ne|n(?='))|{_NE}({_MODAL})",
        lexical=r"in(?!t[eér]|form|dustr|stit|clu|vest|vit|iti|fect|di[qv]|st[ar]|fl|nov|fra|sist"
        r"|scr)\w{4,}|im(?!port|pos[eéai]|pli|pact|ag|m[ié]|pr[ei]s|p[ôé])\w{4,}|ill[éio]\w+"
        r"|irr\w+|dés(?!orm|ir|ign|ol)\w{4,}|m[ée](conn|content)\w+|a(symptom|typi|norm)\w+"
        r"|(manqu|refus|rejet|absen|ignor|empêch|évit|interdi|exclu|néglig|cess|arrêt|dépourv"
        r"|dénu|échou|échec|négati|exempt)\w*|faute|défaut|peu|à peine|rarement|loin d\w?|mal"
        r"|hors|au lieu|plutôt|zéro",
    ),
}
# These are positive, but their usual translations are not: `unless` and `si … ne … pas`.
_TURNED = {
    "en": r"only|unless|until|otherwise|but|except|regardless|whether|any\w*|ever|yet|still"
    r"|probably|\w*doubt\w*|constantly|nevertheless|nonetheless|either",
    "fr": r"ne|n(?=')|seule?s?|seulement|sinon|à moins|sauf|jamais|importe|quel(le)?s? que|si",
}


def _count(pattern: str, text: str) -> int:
    return len(re.findall(rf"(?<!\w)({pattern})(?!\w)", text))


def _without(pattern: str, text: str) -> str:
    return re.sub(rf"(?<!\w)({pattern})(\b|(?<=[ ']))", " ", text)


def _folded(line: str) -> str:
    return re.sub(r"\s*['’]\s*", "'", " ".join(line.lower().split()))


def _has_negation_word(line: str, lang: str) -> bool:
    return _count(_RULES[lang].plain, _without(_RULES[lang].lookalikes, _folded(line))) > 0


def is_negative(line: str, lang: str) -> bool:
    """Tell whether a line has a negation that its translation must have too."""
    rules = _RULES[lang]
    return _count(rules.sure, _without(rules.idioms, _without(rules.lookalikes, _folded(line)))) > 0


def negation_fault(source: str, output: str, source_lang: str, target_lang: str) -> str | None:
    """Return "lost" or "added" if just one line has a negation word, and otherwise None.

    The answer ends in ", paraphrased" if the other line has a word that may stand for it.
    """
    if is_negative(source, source_lang) and not _has_negation_word(output, target_lang):
        before = _count(_RULES[source_lang].lexical, _folded(source))
        after = _count(_RULES[target_lang].lexical, _folded(output))
        return "lost, paraphrased" if after > before else "lost"
    if is_negative(output, target_lang) and not _has_negation_word(source, source_lang):
        stand_ins = f"{_RULES[source_lang].lexical}|{_TURNED[source_lang]}"
        return "added, paraphrased" if _count(stand_ins, _folded(source)) else "added"
    return None
