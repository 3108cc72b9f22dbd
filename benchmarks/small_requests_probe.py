"""Print one thread's CPU milliseconds for each line of a file: one at a time, and in one batch.

Its arguments are the model and the file. It uses only public names, so any checkout can run it.
"""

import sys
import time
from pathlib import Path

from smt_decoder import Translator

translator = Translator(sys.argv[1], threads=1)
lines = Path(sys.argv[2]).read_text("utf-8").splitlines()
warm_up, measured = lines[len(lines) // 2 :], lines[: len(lines) // 2]
translator.translate(warm_up)
for line in warm_up[:100]:
    translator.translate(line)
started = time.process_time()
alone = [translator.translate(line) for line in measured]
middle = time.process_time()
assert translator.translate(measured) == alone
print(
    *(1000 * seconds / len(alone) for seconds in (middle - started, time.process_time() - middle))
)
