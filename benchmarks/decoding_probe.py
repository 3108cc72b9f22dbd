"""Print the CPU seconds in which one thread translates a file, without loading the model.

Its arguments are the model and the file. It uses only public names, so any checkout can run it.
"""

import sys
import time
from pathlib import Path

from smt_decoder import Translator

WARM_UP_LINES = 300

translator = Translator(sys.argv[1], threads=1)
lines = Path(sys.argv[2]).read_text("utf-8").splitlines()
translator.translate(lines[:WARM_UP_LINES])
started = time.process_time()
translator.translate(lines)
print(time.process_time() - started)
