"""The English and French words that the reader of quantities knows. All are model-written.

One pattern serves both languages wherever it can, since a model copies the words that it lacks.
"""


def _patterns(text: str) -> list[str]:
    return text.split()


CURRENCIES = {
    "euro": r"€|eur|euros?",
    "dollar": r"(?:us ?)?\$(?: ?us\b)?|usd|(?:us )?dollars?",
    "pound": r"£|gbp|pounds?|lbs?|livres?|books",  # `livres` are both,
    "yen": r"¥|jpy|yens?",
    "franc": r"chf|frf|francs?",
    "ecu": r"[eé]cus?",
    "crown": r"czk|sek|dkk|crowns?|couronnes?|kron[aeo]r?",
    "rouble": r"ro?ubles?",
}
# Where one spelling starts another, the longer comes first.
UNITS = CURRENCIES | {
    "percent": r"%|per ?cent|pour ?cent|p\. ?cent",
    "km/h": r"km/h|kph",
    "mph": r"mph",
    "km": r"kms?|kilom[eè]t(?:re|er)s?",
    "mile": r"miles?|milles",
    "cm": r"cm|centim[eè]t(?:re|er)s?",
    "mm": r"mm|millim[eè]t(?:re|er)s?",
    "nm": r"nm|nanom[eè]t(?:re|er)s?",
    "metre": r"(?-i:m)|m[eè]t(?:re|er)s?",
    "foot": r"ft|foot|feet|pieds?",
    "inch": r"inch(?:es)?|pouces?",
    "yard": r"yards?|verges?",
    "hectare": r"ha|hectares?",
    "acre": r"acres?",
    "tonne": r"tons?|tonnes?",
    "kg": r"kg|kilos?|kilogram(?:me)?s?",
    "mg": r"mg|milligram(?:me)?s?",
    "µg": r"[µμ]g|mcg|microgram(?:me)?s?",
    "gram": r"(?-i:g)|gram(?:me)?s?",
    "ounce": r"oz|ounces?|onces",
    "ml": r"ml|millilit(?:re|er)s?",
    "cl": r"cl|centilit(?:re|er)s?",
    "litre": r"l(?!')|lit(?:re|er)s?",
    "gallon": r"gallons?",
    "°C": r"° ?c|(?:degrees?|degrés?) (?:celsius|centigrades?)",
    "°F": r"° ?f|(?:degrees?|degrés?) fahrenheit",
    "degree": r"°|degrees?|degrés?",
    "GB": r"gb|go|gigabytes?|gigaoctets?",
    "MB": r"mb|mo|megabytes?|mégaoctets?",
    "second": r"seconds|secondes",
    "minute": r"mins?|minutes?",
    "hour": r"(?-i:h)|hrs?|hours?|heures?",
    "day": r"days?|jours?|journées?",
    "week": r"weeks?|semaines?",
    "month": r"months?|mois",
    "year": r"years?|ans?(?<!\ban)|années?|(?<=\b1 )an",
    "cent": r"cents|centimes?",
}
MAGNITUDES = {
    "en": {"hundred": 2, "thousands?": 3, "millions?|mn|mio": 6, "billions?|bn": 9}
    | {"trillions?": 12},
    "fr": {"cent": 2, "mille|milliers?": 3, "millions?|mio": 6, "milliards?|mds?|mrd": 9}
    | {"billions?": 12},
}
MONTHS = _patterns(
    "january|janvier february|février march|mars april|avril may|mai june|juin july|juillet "
    "august|août september|septembre october|octobre november|novembre december|décembre"
)
# A number belongs to one of these before it, or to one of the counted things after it.
LABELS = _patterns(
    "articles?|rules? paragraphs?|paragraphes? amendments?|amendements? chapters?|chapitres? "
    "pages? versions? annex|annexe table|tableau figure section phase room|salle|chambre "
    "step|étape flight|vol line|ligne"
)
COUNTED = _patterns(
    "people|persons?|personnes? child|children|enfants? countries|pays cases|cas votes?|voix "
    "goals?|buts? points? eggs?|œufs?|oeufs? tablets?|comprimés? patients? women|femmes "
    "men|hommes times|fois doses?"
)
# These may stand between a number and its unit.
FILLERS = (
    r"de|d'|of|and a half|more|additional|further|last|next|first|full|long|consecutive"
    r"|working|square|cubic|nautical|derni[eè]re?s|prochaine?s|premi[eè]re?s|autres|longue?s"
)
JOINERS = r"-|to|and|or|à|et|ou|au"
# A translation may put these in digits: Roman numerals, decades, noon and round numbers.
VAGUE_NUMBERS = (
    r"(?-i:[IVX]{2,}(?:e|ème)?)|(?:phase|annexe?|titre|title) [ivx]|\w{3,}teenth|eleventh|twelfth"
    r"|(?:twen|thir|for|fif|six|seven|eigh|nine)ties|années (?:vingt|\w+nte|quatre-vingts?)"
    r"|midi|minuit|noon|midnight|(?:diz|douz|quinz|vingt|trent|cent)aine"
)
MORNING = r"a\.? ?m\b\.?|in the morning|du matin"
AFTERNOON = r"p\.? ?m\b\.?|in the (?:afternoon|evening)|at night|du soir|de l'après-midi"


def _numbered(words: str, start: int = 0, step: int = 1) -> dict[str, int]:
    return {
        word: start + step * place
        for place, spellings in enumerate(words.split())
        for word in spellings.split("|")
    }


CARDINALS = {
    "en": _numbered(
        "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen "
        "fifteen sixteen seventeen eighteen nineteen"
    )
    | _numbered("twenty thirty forty fifty sixty seventy eighty ninety", 20, 10),
    "fr": _numbered(
        "zéro un|une deux trois quatre cinq six sept huit neuf dix onze douze treize quatorze "
        "quinze seize"
    )
    | _numbered("vingt|vingts trente quarante cinquante soixante", 20, 10),
}
ORDINALS = _numbered(
    "first|premier|première second|seconde|deuxième|twice third|troisième fourth|quatrième "
    "fifth|cinquième sixth|sixième seventh|septième eighth|huitième ninth|neuvième tenth|dixième",
    1,
)
