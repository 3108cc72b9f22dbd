"""The plainest negations of some languages, from which training learns the rest of both sides.

The lists are model-written. One language of a pair is enough. A list holds only what is a negation
nearly everywhere, and its first entry is the word to use where nothing better is known.
"""

from smt_decoder.base.language_codes import base_code
from smt_decoder.text.negation import GAP, Negations

_WORDS = {
    "af": "nie nooit geen niks niemand sonder",
    "ar": "لا لم لن ليس ليست ولا ولم ولن بدون",
    "bg": "не няма никога нищо никой нито без",
    "bn": "না নয় নেই",
    "ca": "no mai ningú ni tampoc sense",
    "cs": "ne není nejsou nikdy nic nikdo žádný žádná žádné bez",
    "da": "ikke aldrig ingen intet hverken uden",
    "de": "nicht nie niemals kein keine keinen keinem keiner keines nichts niemand weder ohne nein",
    "el": "δεν δε μην μη όχι ούτε χωρίς",
    "en": "not no never nothing nobody none neither nor nowhere cannot without 't",
    "es": "no nunca nada nadie ningún ninguna ninguno ni tampoco sin",
    "et": "ei pole mitte ära ärge ilma",
    "eu": "ez gabe",
    "fa": "نه نیست هرگز بدون",
    "fi": "ei en et emme ette eivät eikä ettei älä älkää ilman",
    "fr": "non aucun aucune nullement aucunement ni sans",
    "gl": "non nunca nada ninguén nin sen",
    "he": "לא אין אינו אינה ללא בלי",
    "hi": "नहीं न बिना",
    "hr": "ne nije nisu nema nikada ništa nitko bez",
    "hu": "nem ne sem nincs nincsenek soha semmi senki nélkül",
    "id": "tidak bukan tak jangan belum tanpa",
    "is": "ekki aldrei enginn engin ekkert án",
    "it": "non nessun nessuna nessuno niente né neanche senza",
    "ja": "ない なかっ なく なけれ ず",
    "ko": "안 못 없다 않는다 없이",
    "lt": "ne nėra niekada niekas",
    "lv": "ne nav nekad nekas neviens bez",
    "ms": "tidak bukan tak jangan belum tiada tanpa",
    "nb": "ikke aldri ingen ingenting verken uten",
    "nl": "niet nooit geen niets niemand noch zonder nee",
    "no": "ikke aldri ingen ingenting verken uten",
    "pl": "nie nigdy nic nikt żaden żadnych bez",
    "pt": "não nunca nada ninguém nenhum nenhuma nem sem",
    "ro": "nu niciodată nimic nimeni niciun nicio nici fără",
    "ru": "не нет никогда ничего никто ни нельзя без",
    "sk": "nie nikdy nič nikto žiadny žiadna žiadne bez",
    "sl": "ne ni niso nikoli nič nihče brez",
    "sq": "nuk jo mos asnjë pa",
    "sr": "не није нису нема без ne nije nisu nema bez",
    "sv": "inte aldrig ingen inget inga ingenting varken",
    "sw": "si sio hakuna bila",
    "th": "ไม่ อย่า",
    "tl": "hindi wala walang huwag",
    "tr": "değil değildir yok yoktur asla hiçbir",
    "uk": "не ні немає ніколи нічого ніхто без",
    "ur": "نہیں نہ بغیر",
    "vi": "không chưa chẳng đừng",
    "zh": "不 没有 没 未 不是 不能 不会 不要 沒有 沒 不會",
}


def _pairs(firsts: str, joint: str, seconds: str) -> list[str]:
    return [first + joint + second for first in firsts.split() for second in seconds.split()]


_FRENCH = Negations(
    patterns=(
        *_WORDS["fr"].split(),
        *_pairs("ne n'", f" {GAP} ", "pas jamais rien guère plus personne aucun aucune ni"),
        *_pairs("personne nul", " ", "ne n'"),
        *_pairs("jamais rien aucun aucune ni", f" {GAP} ", "ne n'"),
        "plus jamais",
    ),
    exceptions=(
        *_pairs("ne n'", f" {GAP} ", "que qu'"),
        *_pairs("avant moins crains craint craindre éviter empêcher", f" {GAP} ", "ne n'"),
        "pas à",
    ),
    signs=("pas", "jamais", "rien", "guère"),
)
_ENGLISH = Negations(tuple(_WORDS["en"].split()), exceptions=("no 0",))


def seeds_of(lang: str | None) -> Negations:
    """Return what is known of a language before any corpus is read. It may be nothing."""
    code = base_code(lang) if lang else ""
    plain = Negations(tuple(_WORDS.get(code, "").split()))
    return {"en": _ENGLISH, "fr": _FRENCH}.get(code, plain)
