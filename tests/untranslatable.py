"""Make the search give up on one line, which real models do too rarely for a test.

`python -m tests.untranslatable` is the decoder's command with that change.
"""

import sys

from smt_decoder import Untranslated
from smt_decoder.cli import main
from smt_decoder.search.guarding import Guard
from tests.support import small_model

LEFT = "le chat jamais zorglub"
REASON = 'the negation "jamais" was lost'
_translate = Guard.translate


def _giving_up(self, items, source, request):
    result = _translate(self, items, source, request)
    for number, line in enumerate(items.best_guesses()):
        if line == LEFT:
            result.untranslated[number] = Untranslated(line, REASON)
    return result


def give_up(patch=setattr):
    patch(Guard, "translate", _giving_up)


def french_model(folders):
    """It turns `le chat` into `the cat`."""
    return small_model(folders.mktemp("french"), source_lang="fr", target_lang="en")


if __name__ == "__main__":
    give_up()
    sys.exit(main(sys.argv[1:]))
