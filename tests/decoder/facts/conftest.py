from dataclasses import replace

import pytest

from smt_decoder import import_moses
from smt_decoder.model.folder import ModelFolder
from smt_decoder.text.negation import Polarity
from smt_decoder.text.negation_seeds import seeds_of
from tests.support import format_arpa, write_lines

PLAIN = """prenez take, donnez give, ce this, médicament drug, code code, et and, il it, est is,
reste remains, que only, à to, avec with, eau water, Python Python, Java Java, de from, 3 3, 5 5,
17 17, 20 20, . ., comprimés tablets, fois times, possible possible, ici here, en in,
patients patients, dessus over, jour day, paquets packets, ensuite then, 65 65, tasses cups"""
# Each word's likeliest translation changes a fact, and its other one does not.
CARELESS = {
    "ne": ("does", "not"),
    "jamais": ("ever", "never"),
    "aucun": ("any", "no"),
    "pas": ("step", "not"),
    "sans": ("with", "without"),
    "tout": ("no", "all"),
    "miles": ("kilometres", "miles"),
    "milliards": ("million", "billion"),
    "lundi": ("Tuesday", "Monday"),
    "trois": ("four", "three"),
    "article": ("article 7", "article"),
    "heures": ("p.m.", "hours"),
    "euros": ("dollars", "euros"),
    "tard": ("noon", "late"),
    "sauf": ("if", "except"),
    "deux-jours": ("holiday", "two days"),
    "impossible": ("possible", "impossible"),
}
OTHER_ROWS = [
    "ignore ||| do not know ||| 1 ||| 0-2",
    "3 à 5 ||| 3 to 5 ||| 0.001 ||| 0-0 1-1 2-2",
    "danger ||| danger ||| 0.5 ||| 0-0",
    "sans danger ||| harmless ||| 1 ||| 0-0 1-0",
    "au plus ||| more than ||| 1 ||| 0-0 1-0",
    "au moins ||| at least ||| 1 ||| 0-0 1-1",
    "moins ||| at least ||| 1 ||| 0-1",
    "encore ||| more than ||| 0.9 ||| 0-0",
    "encore ||| another ||| 0.1 ||| 0-0",
    "au-delà de ||| over ||| 1 ||| 0-0",
    "ni ||| nor ||| 1 ||| 0-0",
    "plus ||| more ||| 1 ||| 0-0",
    "rien ||| nothing ||| 1 ||| 0-0",
    "oblige ||| does not oblige ||| 0.9 ||| 0-2",
    "oblige ||| obliges ||| 0.1 ||| 0-0",
    "bon ||| not bad ||| 1 ||| 0-0 0-1",
]


def careless_system(folder):
    """Write a Moses system that would rather change a fact than keep it, and likes to jump."""
    plain = dict(pair.split() for pair in PLAIN.replace("\n", " ").split(", "))
    rows = [f"{source} ||| {target} ||| 0.5 ||| 0-0" for source, target in plain.items()]
    for source, (wrong, right) in CARELESS.items():
        rows += [f"{source} ||| {wrong} ||| 0.9 ||| 0-0", f"{source} ||| {right} ||| 0.1 ||| 0-0"]
    rows += OTHER_ROWS
    words = {word for row in rows for word in row.split(" ||| ")[1].split()}
    words |= {"{a}", "{b}", "a_1", "b_2"}
    ngrams = {(word,): (-1, 0) for word in [*sorted(words), "<unk>", "<s>", "</s>"]}
    liked = ["Java Python", "Python 3", "3 and", "and 17", "5 to", "to 3", "from 5", "17 20"]
    liked += ["65 patients", "over 65", "17 day", "packets 5", "65 5", "5 then"]
    liked += ["20 Java", "cups 17", "{b} {a}", "b_2 a_1"]
    ngrams |= {tuple(pair.split()): (-0.01, 0) for pair in [*liked, "never this", "take never"]}
    write_lines(folder / "phrases", rows)
    (folder / "lm").write_text(format_arpa(ngrams))
    features = ["UnknownWordPenalty", "Distortion", "WordPenalty", "KENLM name=L path=lm"]
    features += ["PhraseDictionaryMemory name=T num-features=1 path=phrases"]
    weights = ["Distortion0= 0.05", "T= 1", "L= 1", "WordPenalty0= -2.4"]
    ini = ["[distortion-limit]", "6", "[feature]", *features, "[weight]", *weights]
    return write_lines(folder / "ini", ini)


@pytest.fixture(scope="session")
def seeded_model(tmp_path_factory):
    """It is imported, so it knows only the seeds of negation."""
    folder = tmp_path_factory.mktemp("seeded")
    import_moses(careless_system(folder), folder / "model", source_lang="fr", target_lang="en")
    return folder / "model"


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """The same, with what training would have learned."""
    folder = tmp_path_factory.mktemp("learned")
    import_moses(careless_system(folder), folder / "model", source_lang="fr", target_lang="en")
    polarity = Polarity(
        replace(seeds_of("fr"), hints=("ignore",), loose=("sans", "ni")),
        replace(seeds_of("en"), paraphrases=("harmless",)),
        opposites=("impossible possible",),
    )
    replace(ModelFolder(folder / "model").manifest, polarity=polarity).write(folder / "model")
    return folder / "model"
