"""Time one thread on a text, through the public API alone, so that any release can run this.

Its arguments are a model, the text, and its tokens. The mean score is of those, since releases may
prepare raw text in different ways. It prints JSON.
"""

import json
import statistics
import sys
import time
from pathlib import Path

from smt_decoder import Translator

SINGLE_LINES = 300

translator = Translator(sys.argv[1], threads=1)
lines = Path(sys.argv[2]).read_text("utf-8").splitlines()
translator.translate(lines[:SINGLE_LINES])
times = [time.process_time()]
translator.translate(lines)
times.append(time.process_time())
translator.translate(lines[:SINGLE_LINES])
times.append(time.process_time())
for line in lines[:SINGLE_LINES]:
    translator.translate(line)
times.append(time.process_time())
tokens = Path(sys.argv[3]).read_text("utf-8").splitlines()
scores = [entry.score for (entry,) in Translator(sys.argv[1], tokenized=True).nbest(tokens, 1)]
figures = {"seconds": times[1] - times[0], "score": statistics.mean(scores)}
print(json.dumps(figures | {"one line": (times[3] - times[2]) / (times[2] - times[1])}))
