"""Write calls.json: train the demo with two recipes, and note what translating calls."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from numba import types
from numba.np.numpy_support import as_dtype

from smt_decoder.first_run.calls import FILE, kind_of
from smt_decoder.model.folder import ModelFolder
from tests.support import ROOT

LINE = "Je ne vois pas les 2 voitures de M. Dupont."


class Notes:
    def __init__(self):
        self.calls = {}
        self.types = {}

    def add(self, model):
        """Note the calls of a translation by a model that is compiled already."""
        from smt_decoder import Translator
        from smt_decoder.base.linked_only import Kernel

        folder = ModelFolder(model)
        calls = self.calls[kind_of(folder.features, folder.manifest.search)] = []
        kernels = {}

        def note(frame, event, _):
            if event == "call" and frame.f_code.co_name == "locked":
                kernel = frame.f_locals["load_or_compile"].__self__
                assert isinstance(kernel, Kernel)
                kernels[kernel, frame.f_locals["signature"]] = None

        sys.setprofile(note)
        Translator(model, threads=1).translate(LINE)
        sys.setprofile(None)
        for kernel, signature in kernels:
            calls.append([f"{kernel.__module__}.{kernel.__name__}", *map(self.name_of, signature)])

    def name_of(self, kind):
        if isinstance(kind, types.Array):
            item = self.name_of(kind.dtype)
            fields = {"dimensions": kind.ndim, "layout": kind.layout, "readonly": not kind.mutable}
            name = f"{'const ' * fields['readonly']}{item}[{kind.ndim}{kind.layout}]"
            return self._described(name, {"array": item, **fields})
        if isinstance(kind, types.BaseTuple):
            named = getattr(kind, "instance_class", None)
            place = named and f"{named.__module__}.{named.__name__}"
            description = {"tuple": place, "items": list(map(self.name_of, kind))}
            return self._described(named.__name__ if named else "tuple", description)
        if isinstance(kind, types.Record):
            dtype = as_dtype(kind)
            formats, offsets = zip(*(dtype.fields[name][:2] for name in dtype.names), strict=True)
            record = {
                "names": list(dtype.names),
                "formats": [f"{one.shape or ''}{one.base.name}" for one in formats],
                "offsets": list(offsets),
                "itemsize": dtype.itemsize,
                "aligned": kind.aligned,
            }
            return self._described("record", {"record": record})
        return "boolean" if kind == types.boolean else kind.name

    def _described(self, stem, description):
        name, number = stem, 1
        while self.types.setdefault(name, description) != description:
            name = f"{stem}{(number := number + 1)}"
        return name


def noted(models):
    """Return the file's content. Each model needs a process in which no kernel is loaded yet."""
    state = '{"calls": {}, "types": {}}'
    for model in models:
        command = [sys.executable, "-m", __spec__.name, str(model)]
        subprocess.run([*command, state], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        state = subprocess.check_output([*command, state], cwd=ROOT, text=True)
    return json.loads(state)


def as_text(content):
    """Give each call and each type a line."""

    def lines(entries, indent):
        return ",\n".join(f"{' ' * indent}{entry}" for entry in entries)

    calls = (
        f'"{kind}": [\n{lines(map(json.dumps, listed), 3)}\n  ]'
        for kind, listed in content["calls"].items()
    )
    described = (f'"{name}": {json.dumps(one)}' for name, one in content["types"].items())
    return (
        f'{{\n "calls": {{\n{lines(calls, 2)}\n }},\n "types": {{\n{lines(described, 2)}\n }}\n}}\n'
    )


def write_file():
    from spark_smt import TrainingSettings, train
    from spark_smt.demo import DATA

    with tempfile.TemporaryDirectory() as folder:
        models = [Path(folder, recipe) for recipe in ("fast", "default")]
        for model in models:
            settings = TrainingSettings.recipe(model.name)
            options = {"source_lang": "fr", "target_lang": "en", "tune": False}
            train(DATA / "train.fr", DATA / "train.en", model, settings=settings, **options)
        Path(str(FILE)).write_text(as_text(noted(models)))


if __name__ == "__main__":
    if sys.argv[1:]:
        notes = Notes()
        vars(notes).update(json.loads(sys.argv[2]))
        notes.add(sys.argv[1])
        print(json.dumps(vars(notes)))
    else:
        write_file()
