"""A helper process. Its arguments are a kind of model, its own number, and that of all helpers."""

import gc
import sys

if __name__ == "__main__":
    gc.disable()  # numba makes many objects, and this process is short-lived
    from smt_decoder.base.no_pandas import refuse_pandas

    refuse_pandas()
    from smt_decoder.first_run.calls import Calls

    calls = Calls()
    number, helpers = map(int, sys.argv[2:])
    for call in calls.by_kind[sys.argv[1]][::-1][number::helpers]:
        calls.compile(call)
