"""Seeded English and French sentences whose quantities are known, from model-written templates."""

import random
import re
from collections.abc import Iterator
from datetime import time
from decimal import Decimal
from typing import NamedTuple

from benchmarks.facts_quantities import Quantity
from benchmarks.facts_words import COUNTED, LABELS

# A slot names a method of `_Writer`, or a key of `_UNITS`.
_TEMPLATES = {
    "en": [
        "Give {dose} every {duration}.",
        "The dose is {dose} in the morning and {dose} at night.",
        "Take {count} with {volume} of water.",
        "Inject {small} slowly.",
        "Add {small} of the product to {volume} of milk.",
        "Mix {weight} of flour and {weight} of sugar.",
        "Bake for {duration} at {heat}.",
        "The ticket costs {price}.",
        "The price rose from {price} to {price}.",
        "The company lost {sum} in {duration}.",
        "The budget is {sum}, or {share} more.",
        "The town is {distance} from the coast.",
        "We walked {distance} in {duration}.",
        "The wall is {length} high and {length} wide.",
        "The store closes at {clock}.",
        "The train leaves at {clock} and arrives at {clock}.",
        "We meet at {clock} in {label}.",
        "The tool needs {version} and {version}.",
        "We have moved from {version} to {version}.",
        "See {label} and {label}.",
        "The home team won {score} after {duration}.",
        "The report counts {count} and {count}.",
        "The temperature fell to {cold}.",
        "Growth was {change}, against {share} before.",
        "Allow {span} for this.",
        "A box of {weight} costs {price} and lasts {duration}.",
    ],
    "fr": [
        "Donnez {dose} toutes les {hours}.",
        "La dose est de {dose}, puis de {dose}.",
        "Prenez {count} avec {volume} d'eau.",
        "Injectez lentement {small}.",
        "Ajoutez {small} du produit à {volume} de lait.",
        "Mélangez {weight} de farine et {weight} de sucre.",
        "Faites cuire {duration} à {heat}.",
        "Le billet coûte {price}.",
        "Le prix est passé de {price} à {price}.",
        "La société a perdu {sum} en {duration}.",
        "Le budget est de {sum}, soit {share} de plus.",
        "La ville est à {distance} de la côte.",
        "Nous avons parcouru {distance} en {duration}.",
        "Le mur fait {length} sur {length}.",
        "Le magasin ferme à {clock}.",
        "Le train part à {clock} et arrive à {clock}.",
        "Rendez-vous à {clock}, {label}.",
        "Cet outil exige {version} et {version}.",
        "Nous sommes passés de {version} à {version}.",
        "Voir {label} et {label}.",
        "Notre équipe a gagné {score} après {duration}.",
        "Le rapport compte {count} et {count}.",
        "La température est tombée à {cold}.",
        "La croissance est de {change}, contre {share} avant.",
        "Il faut compter {span} pour cela.",
        "Une boîte de {weight} coûte {price} et dure {duration}.",
    ],
}
# The name of each unit, then its English and its French spelling if they differ from that.
_UNITS = {
    "dose": "mg, ml, µg, gram g g, mg milligrams milligrammes, ml millilitres millilitres",
    "volume": "ml, cl, litre litres litres, gallon gallons gallons",
    "weight": "gram g g, gram grams grammes, kg, kg kilos kilos, pound pounds livres, "
    "ounce ounces onces, tonne tonnes tonnes",
    "distance": "mile miles miles, km, km kilometres kilomètres, metre metres mètres, "
    "yard yards yards",
    "length": "foot feet pieds, inch inches pouces, cm, mm, metre m m, metre metres mètres",
    "duration": "minute minutes minutes, hour hours heures, day days jours, week weeks semaines, "
    "month months mois, year years ans, second seconds secondes",
    "hours": "hour hours heures",
    "heat": "°C, °F, degree degrees degrés",
}
_MONEY = [("euro", "€", "euros"), ("dollar", "$", "dollars"), ("pound", "£", "livres")]
_PRODUCTS = ["Python", "Java", "Windows", "Android", "Ubuntu", "Firefox", "Debian", "Office"]
_THINGS = "people personnes, children enfants, eggs œufs, tablets comprimés, points points"
_PLACES = "room salle, page page, chapter chapitre, step étape, table tableau"


class Sentence(NamedTuple):
    text: str
    quantities: list[Quantity]


class _Writer:
    """Fills the slots of one sentence, and notes the quantities that it writes."""

    def __init__(self, lang: str, chance: random.Random) -> None:
        self.quantities: list[Quantity] = []
        self._is_french = lang == "fr"
        self._chance = chance
        # No number or name comes twice, so that a swap cannot hide.
        self._integers = iter(chance.sample(range(2, 60), 12))
        self._products = iter(chance.sample(_PRODUCTS, 2))
        self._things = iter(chance.sample(_THINGS.split(", "), 2))
        self._places = iter(chance.sample(_PLACES.split(", "), 2))

    def fill(self, slot: re.Match[str]) -> str:
        if slot[1] not in _UNITS:
            return str(getattr(self, slot[1])())
        is_whole = slot[1] in ("duration", "hours", "heat")
        return self._measure(self._integer() if is_whole else self._amount(), slot[1])

    def _note(
        self,
        text: str,
        value: Decimal | time | str,
        unit: str | None = None,
        owner: str | None = None,
    ) -> str:
        self.quantities.append(Quantity(text, frozenset({value}), unit, owner))
        return text

    def _integer(self) -> Decimal:
        return Decimal(next(self._integers))

    def _amount(self) -> Decimal:
        fraction = self._chance.choice(["0", "0", "0", ".5", ".25", ".125", "200", "1500"])
        return self._integer() + Decimal(fraction)

    def _digits(self, value: Decimal) -> str:
        english = f"{value:,}"
        return english.replace(",", " ").replace(".", ",") if self._is_french else english

    def _unit(self, kind: str) -> tuple[str, str]:
        name, *spellings = self._chance.choice(_UNITS[kind].split(", ")).split()
        return name, spellings[self._is_french] if spellings else name

    def _measure(self, value: Decimal, kind: str) -> str:
        name, spelling = self._unit(kind)
        return self._note(f"{self._digits(value)} {spelling}", value, name)

    def _money(self, value: Decimal, magnitude: str = "", power: int = 0) -> str:
        name, symbol, french = self._chance.choice(_MONEY)
        amount = self._digits(value) + magnitude
        if not self._is_french:
            forms = [f"{symbol}{amount}", f"{amount} {name}s"]
        elif magnitude:
            forms = [f"{amount} d'euros" if name == "euro" else f"{amount} de {french}"]
        else:
            forms = [f"{amount} {symbol}", f"{amount} {french}"]
        return self._note(self._chance.choice(forms), value * 10**power, name)

    def _percent(self, value: Decimal) -> str:
        return self._note(self._digits(value) + " " * self._is_french + "%", value, "percent")

    def small(self) -> str:
        """English may leave out the zero before the point."""
        value = Decimal(self._chance.choice(["0.5", "0.25", "0.125", "0.05", "0.75"]))
        name, spelling = self._unit("dose")
        digits = self._digits(value) if self._is_french else str(value)[1:]
        return self._note(f"{digits} {spelling}", value, name)

    def price(self) -> str:
        return self._money(self._integer() + Decimal(self._chance.choice(["0", ".99", "1200.50"])))

    def sum(self) -> str:
        *names, power = self._chance.choice(
            [(" million", " millions", "6"), (" billion", " milliards", "9")]
        )
        value = self._integer() + Decimal(self._chance.choice(["0", ".4"]))
        return self._money(value, names[self._is_french], int(power))

    def share(self) -> str:
        return self._percent(self._integer() + Decimal(self._chance.choice(["0", ".7"])))

    def change(self) -> str:
        return self._percent(-self._integer() / 10)

    def cold(self) -> str:
        return self._measure(-self._integer(), "heat")

    def clock(self) -> str:
        hour = self._chance.randrange(1, 24)
        minute = self._chance.choice([0, 0, 15, 30, 45])
        if self._is_french:
            forms = [f"{hour} h {minute}", f"{hour}h{minute}"] if minute else [f"{hour} heures"]
        else:
            digits = str(hour % 12 or 12) + (f":{minute}" if minute else "")
            periods = ("am", "a.m.", "AM") if hour < 12 else ("pm", "p.m.", "PM")
            forms = [f"{digits} {period}" for period in periods] + [digits + periods[0]]
        return self._note(self._chance.choice(forms), time(hour, minute))

    def version(self) -> str:
        product = next(self._products)
        number = f"{self._integer()}{self._chance.choice(['', '.10', '.04', '.2.1'])}"
        value = number if "." in number else Decimal(number)
        return f"{product} {self._note(number, value, owner=product)}"

    def _owned(self, pair: str, owners: list[str]) -> tuple[str, str]:
        word = pair.split()[self._is_french]
        owner = next(pattern for pattern in owners if re.fullmatch(pattern, word))
        value = self._integer()
        return word, self._note(str(value), value, owner=owner)

    def label(self) -> str:
        return " ".join(self._owned(next(self._places), LABELS))

    def count(self) -> str:
        return " ".join(reversed(self._owned(next(self._things), COUNTED)))

    def score(self) -> str:
        goals = sorted(self._chance.sample(range(8), 2), reverse=True)
        return "-".join(self._note(str(each), Decimal(each)) for each in goals)

    def span(self) -> str:
        low, high = sorted([self._integer(), self._integer()])
        joiner = self._chance.choice(["-", " à " if self._is_french else " to "])
        kind = self._chance.choice(["dose", "duration", "distance"])
        return self._note(str(low), low) + joiner + self._measure(high, kind)


def sentences(lang: str, count: int, seed: int) -> Iterator[Sentence]:
    """Yield sentences of each template in turn."""
    chance = random.Random(seed)
    for number in range(count):
        template = _TEMPLATES[lang][number % len(_TEMPLATES[lang])]
        writer = _Writer(lang, chance)
        text = re.sub(r"\{(\w+)\}", writer.fill, template)
        yield Sentence(text.replace("..", "."), writer.quantities)
