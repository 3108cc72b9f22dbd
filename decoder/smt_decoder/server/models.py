"""The models that are served. Each is replaced when its folder or file holds another version."""

import threading
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.components.weights import model_identity
from smt_decoder.files.storage import Location, PathLike, file_status, locate
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.model.folder import ModelFolder, locate_model
from smt_decoder.model.manifest import MANIFEST_FILE
from smt_decoder.model.weights import WEIGHTS_FILE
from smt_decoder.server.corrected import KeptMemories
from smt_decoder.translator import Translator

UNKNOWN_LANGUAGE = "und"
_SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_BETWEEN_TRIES = 30
# It makes a model read what it would otherwise read at some request, when it may be gone.
_WARM_UP = 'A <b>b</b> "c" (1,000.5 %). D e'
_LEARNED_FIRST = "A b.", "A c."

OpenTranslator = Callable[[ModelFolder], Translator]


class Version:
    """One state of a model, loaded. A request keeps to the one that it began with."""

    def __init__(self, place: Location, open_translator: OpenTranslator, learns: bool) -> None:
        folder = ModelFolder(place)
        self.name = folder.path.name
        self.identity = model_identity(folder)
        self.languages = Languages.of(folder.manifest.text)
        self.source, self.target = (lang or UNKNOWN_LANGUAGE for lang in self.languages)
        self.direction = f"{self.source}-{self.target}"
        self.memories = KeptMemories(translator := open_translator(folder))
        translator.translate([_WARM_UP])
        translator.nbest([_WARM_UP], 1, trace=True)
        if learns:  # which reads and compiles what every memory needs
            pupil = copy(translator)
            for sentence in _LEARNED_FIRST:
                pupil.learn(sentence, sentence)
            pupil.translate([_WARM_UP])


@dataclass
class Served:
    """A folder or file that was named, and what was last loaded from it."""

    place: Location
    state: object
    version: Version
    problem: str | None = None  # with a newer version
    looks_until_next_try: int = 0


class Models:
    """Loads the models, and follows their folders until `stop`."""

    def __init__(
        self, paths: Sequence[PathLike], open_translator: OpenTranslator, learns: bool = False
    ) -> None:
        self._load = partial(Version, open_translator=open_translator, learns=learns)
        self.served: list[Served] = []
        for place in map(locate, paths):
            state = _state_of(place)
            version = self._load(state[0])
            if any(version.languages == other.languages for other in self.versions):
                raise InputError(
                    f"two models translate {version.source} into {version.target}, and a request "
                    "could not choose. Serve each on its own port"
                )
            self.served.append(Served(place, state, version))
        self._stopped = threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    @property
    def versions(self) -> list[Version]:
        return [served.version for served in self.served]

    def stop(self) -> None:
        self._stopped.set()

    def _follow(self) -> None:
        while not self._stopped.wait(_SECONDS_BETWEEN_LOOKS):
            for served in self.served:
                try:
                    self._refresh(served)
                except Exception as error:  # whatever it is, the loaded version still works
                    if served.problem != str(error):
                        log.warning("Still serving %s, because %s", served.version.name, error)
                    served.problem = str(error)

    def _refresh(self, served: Served) -> None:
        """Load a new version beside the old one, and switch once it is ready."""
        state = _state_of(served.place)
        served.looks_until_next_try -= 1
        if state == served.state and not (served.problem and served.looks_until_next_try <= 0):
            return
        served.state = state
        served.looks_until_next_try = int(_SECONDS_BETWEEN_TRIES / _SECONDS_BETWEEN_LOOKS)
        version = self._load(state[0])
        if version.languages != served.version.languages:
            raise InputError(
                f"{served.place} now translates {version.source} into {version.target}"
            )
        served.version, served.problem = version, None
        log.info("Now serving %s", state[0])


def _state_of(place: Location) -> tuple[Location, object]:
    """Return a model's present version, and what changes when that is trained or tuned again."""
    version = locate_model(place)
    statuses = (file_status(version / name) for name in (MANIFEST_FILE, WEIGHTS_FILE))
    return version, [status and (status.st_size, status.st_mtime_ns) for status in statuses]
