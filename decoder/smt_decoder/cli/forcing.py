"""`translate --search forced`: where a given translation stands against the search's own."""

import json
from collections import Counter

from smt_decoder.base.progress import log
from smt_decoder.base.reviewing import reason_of
from smt_decoder.cli.formats import links, segmented
from smt_decoder.translator import Translation, Translator

# Scores are sums of float32 values.
_TOLERANCE = 1e-4


def verdict(forced: Translation | None, found: Translation) -> str:
    """Say why the search did or did not find a given translation.

    `forced` is that translation's best derivation, if it has one, and `found` is the search's own.
    It is a search error if the model prefers `forced`, and otherwise a model error.
    """
    if forced is None:
        return "unreachable"
    if reason_of(found.text):
        return "untranslated"
    if forced.tokens.lower() == found.tokens.lower():
        return "found"
    return "search error" if forced.score > found.score + _TOLERANCE else "model error"


def forced_results(
    translator: Translator, lines: list[str], wanted: list[str], as_json: bool
) -> tuple[dict[str, list[str]], list[str]]:
    """Force-decode `lines` into the translations `wanted`.

    Return the lines of each output, and the search's own translations.
    """
    forced = translator.force(lines, wanted)
    searched = [best for (best,) in translator.nbest(lines, 1)]
    verdicts = list(map(verdict, forced, searched))
    output = []
    for number, (name, derivation, best) in enumerate(zip(verdicts, forced, searched, strict=True)):
        if as_json:
            content = {
                "line": number,
                "verdict": name,
                "forced": derivation and vars(derivation),
                "found": vars(best),
            }
            output.append(json.dumps(content))
        else:
            cells = (f"{derivation.score:.7g}", segmented(derivation)) if derivation else ("", "")
            output.append("\t".join([name, f"{best.score:.7g}", *cells]))
    log.info("%s", ", ".join(f"{name}: {count}" for name, count in Counter(verdicts).most_common()))
    alignments = [links(derivation) if derivation else "" for derivation in forced]
    return {"output": output, "alignment_output": alignments}, [best.text for best in searched]
