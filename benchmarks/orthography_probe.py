"""Tokenise and detokenise a file as `train` would its target side. It runs in any checkout.

Arguments: the file and its language. The lines come back on stdout.
"""

import sys
from importlib import import_module

from smt_decoder import SearchSettings
from smt_decoder.base.strings import as_strings
from smt_decoder.files.reading import read_text
from smt_decoder.preprocessing import tokens
from smt_decoder.text.detokenize import Detokenizer
from spark_smt.corpus import text_rules

# Checkouts keep the settings in different modules, and a public name leads to this one's.
settings = import_module(SearchSettings.__module__)

path, lang = sys.argv[1:]
lines = read_text(path)
sample = as_strings(lines[:: 1 + len(lines) // 3000])
text = settings.TextSettings(target_lang=lang, rules=settings.TEXT_RULES)
if text.rules > 2:
    text = text_rules.with_marks_of(text, {"target": sample})
    style = text_rules.style_of({"target": sample}, text)
    spaced = tokens.detokenizer_of(text, style)(tokens.reversible_tokens(lines, text, style))
else:
    detokenizer = Detokenizer(lang, text.rules, text_rules.style_of(sample, text))
    spaced = detokenizer(tokens.training_tokens(lines, text, "target"))
sys.stdout.buffer.write("".join(f"{line}\n" for line in spaced.lines()).encode())
