"""Models that are made of a few phrase pairs, with the vocabularies and lexicon of a corpus."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from smt_decoder import import_moses
from smt_decoder.base.strings import as_strings
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.writer import write_table
from smt_decoder.text.casing import preferred_forms
from tests.support import format_arpa, write_lines


def tiny_model(folder, source_lang, target_lang, words, phrases=()):
    """`words` has "source=target*count", set apart by white space; the count is 10 by default.

    `phrases` has further pairs, which the search prefers to any others.
    """
    pairs = []
    for entry in words.split():
        pair, _, count = entry.partition("*")
        pairs.append((*pair.split("="), int(count or 10)))
    rows = [f"{source} ||| {target} ||| 0.5 ||| 0-0" for source, target, _ in pairs]
    rows += [f"{source} ||| {target} ||| 1 ||| 0-0" for source, target in phrases]
    folder.mkdir(exist_ok=True)
    write_lines(folder / "phrases", rows)
    (folder / "lm").write_text(format_arpa({(w,): (-1, 0) for w in ("<unk>", "<s>", "</s>")}))
    features = ["UnknownWordPenalty", "Distortion", "KENLM name=L path=lm"]
    features.append("PhraseDictionaryMemory name=T num-features=1 path=phrases")
    weights = ["Distortion0= 1", "T= 1", "L= 0"]
    ini = ["[distortion-limit]", "3", "[feature]", *features, "[weight]", *weights]
    model = folder / "model"
    languages = {"source_lang": source_lang, "target_lang": target_lang}
    import_moses(write_lines(folder / "ini", ini), model, **languages)

    counts = Counter(), Counter()
    for source, target, count in pairs:
        counts[0][source] += count
        counts[1][target] += count
    lexicon = [
        {
            "source": source,
            "target": target,
            "count": count,
            "p_source_given_target": count / counts[1][target],
            "p_target_given_source": count / counts[0][source],
        }
        for source, target, count in pairs
    ]
    tables = {
        "source_vocabulary": _vocabulary(counts[0]),
        "target_vocabulary": _vocabulary(counts[1]),
        "lexicon": pa.Table.from_pylist(lexicon),
    }
    manifest = ModelFolder(model).manifest
    written = {name: write_table(model, name, rows) for name, rows in tables.items()}
    text = replace(manifest.text, moses_escapes=False, rules=2)
    replace(manifest, text=text, tables=manifest.tables | written).write(model)
    return model


def _vocabulary(counts):
    words, numbers = as_strings(list(counts)), np.array(list(counts.values()))
    is_preferred = preferred_forms(words, numbers, numbers) == np.arange(len(words))
    return pa.table({"word": words, "count": numbers, "preferred_case": is_preferred})
