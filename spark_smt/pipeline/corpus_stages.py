"""The stage from text files to numbered words, which `train`, `align` and jobs share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import as_strings, digest_of
from smt_decoder.bitext.columns import Choice
from smt_decoder.bitext.parallel import Bitext, BothSides, files_of, find_bitexts
from smt_decoder.checks.findings import Finding, Places, warn_of
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.files.reading import Paths, read_blocks, require_same_length
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import make_folder, remove, scratch_folder
from smt_decoder.model.factors import WORD
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_table
from smt_decoder.settings import TextSettings
from spark_smt.checkpoints.stages import Plan, Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.frames import SavedFrame, is_frame, pair_columns, save_frame
from spark_smt.corpus.overlap import held_out_keys, overlap_findings
from spark_smt.corpus.prepare import Corpus, Projection, prepare_corpus
from spark_smt.corpus.reader import TextReader, is_for_tasks
from spark_smt.corpus.sharding import CutText
from spark_smt.corpus.vetting import Vetting
from spark_smt.pipeline.cleaning_stages import CleaningStages
from spark_smt.pipeline.records import opened_corpus, shards_of
from spark_smt.pipeline.run import Run
from spark_smt.settings import TrainingSettings, only

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

OPTIONAL_FILES = (
    "alignments",
    "lm_text",
    "lm",
    "extra_lm",
    "dictionary",
    "target_trees",
    "learn_from",
)


@dataclass(frozen=True)
class Inputs:
    """All files that training reads."""

    bitexts: list[Bitext]
    encoding: str | None = None
    alignments: list[Location] = field(default_factory=list)
    lm_text: list[Location] = field(default_factory=list)
    lm: list[Location] = field(default_factory=list)
    extra_lm: list[Location] = field(default_factory=list)
    dictionary: list[Location] = field(default_factory=list)
    target_trees: list[Location] = field(default_factory=list)
    learn_from: list[Location] = field(default_factory=list)  # a source, a target and their links
    # The same lines in further languages, by the name of their side.
    also: dict[str, list[Location]] = field(default_factory=dict)
    held_out: Sequence[HeldOut] = ()  # the dev and test sets
    # A model whose morphs and source order are used as they are, instead of being learned.
    rewritten_like: ModelFolder | None = None

    @property
    def files(self) -> dict[str, list[Location]]:
        """The files, by the flag that names them."""
        others = {name: vars(self)[name] for name in OPTIONAL_FILES if vars(self)[name]}
        return files_of(self.bitexts) | others | self.also

    @property
    def all_files(self) -> list[Location]:
        return [path for paths in self.files.values() for path in paths]


def find_corpus(
    source: Paths | None, target: Paths | None, corpus: "Paths | DataFrame | None", choice: Choice
) -> tuple[list[Bitext], "DataFrame | None"]:
    """Return the corpora in files, and the two columns of a DataFrame if `corpus` is one."""
    if not is_frame(corpus):
        return find_bitexts(source, target, cast("Paths | None", corpus), choice), None
    has_files = source is not None or target is not None
    files = find_bitexts(source, target, None, choice) if has_files else []
    return files, pair_columns(cast("DataFrame", corpus), choice)


@contextmanager
def with_frame(inputs: Inputs, pairs: "DataFrame | None", folder: Location) -> Iterator[Inputs]:
    """Add a DataFrame's pairs to the inputs, if there are any.

    Their files last for the block. What a killed run has left in `folder` goes first.
    """
    if pairs is None:
        yield inputs
        return
    remove(folder)
    make_folder(folder, folder)
    try:
        with scratch_folder(folder / "pairs", "work") as scratch:
            yield replace(inputs, bitexts=[*inputs.bitexts, save_frame(pairs, scratch)])
    finally:
        remove(folder)


class CorpusStage:
    """Adds the stage that prepares the corpus to a plan, and gives later stages its result.

    `run` is called only by a stage that runs, so making a plan starts nothing. `on_reading` is
    called with the cut text, before it is tokenised.
    """

    def __init__(
        self,
        plan: Plan,
        run: Callable[[], Run],
        inputs: Inputs,
        text: TextSettings,
        settings: TrainingSettings,
        on_reading: Callable[[CutText], None] | None = None,
    ) -> None:
        self.plan = plan
        self.run = run
        self.inputs = inputs
        self.text = text
        self.settings = settings
        self._on_reading = on_reading
        for bitext in inputs.bitexts:
            if isinstance(bitext, SavedFrame):
                plan.store.digests.given |= bitext.digests
        if not inputs.dictionary:
            settings.require_defaults(("dictionary_weight",), "without --dictionary")
        is_strict = settings.clean == "strict"
        self._held_out = None
        if settings.exclude_held_out:
            if not inputs.held_out:
                raise InputError("--exclude-held-out has no effect without a dev set. Give one")
            self._held_out = held_out_keys(inputs.held_out)
        files: dict[str, list[Location] | str] = {
            role: paths
            for role, paths in inputs.files.items()
            if role == "lm_text" or role not in OPTIONAL_FILES
        }
        reading: dict[str, Any] = {"layout": list(map(_layout, inputs.bitexts))}
        reading["encoding"] = inputs.encoding
        self.cleaning = None
        self.splitting: Stage | None = None  # which `RewritingStages` may add
        self.factors: Stage | None = None  # and `FactorStages`
        if is_strict:
            cut = plan.add("text", self._cut, files=files, **reading)
            self.cleaning = CleaningStages(cut, self.jobs, text, settings)
            files, reading = {}, {}
        if self._held_out is not None:
            files["the held-out text"] = digest_of(as_strings([]), self._held_out)
        self.stage = plan.add(
            "corpus",
            self._prepare,
            self.cleaning.needs if self.cleaning else (),
            files,
            **reading,
            **text.stored(),
            **only(settings, "max_length", "max_ratio"),
        )

    @property
    def needs(self) -> list[Stage]:
        """The stages that must be done before `opened` is used."""
        return [stage for stage in (self.stage, self.splitting, self.factors) if stage]

    def jobs(self) -> Jobs:
        """Start Spark if it does not run yet, and return its jobs."""
        return self.run().start_spark()

    def opened(self, work: Workspace, links: Stage | None = None) -> Corpus:
        """Return the prepared corpus for a later stage, which writes to `work`.

        That stage must have the `needs`, and also need the stage of the `links` if it is given.
        Tokens with factors are read as their words.
        """
        return self.projected(self.opened_whole(work, links), source=WORD, target=WORD)

    def projected(self, corpus: Corpus, **chosen: str) -> Corpus:
        """Read each named side as one of its factors. A side that lacks it is read as words."""
        if not self.factors:
            return corpus
        saved = self.factors.record["projections"]
        projections = {
            side: Projection(self.factors.work, f"{side}-{name if name in saved[side] else WORD}")
            for side, name in chosen.items()
        }
        return replace(corpus, projections=projections)

    def opened_whole(self, work: Workspace, links: Stage | None = None) -> Corpus:
        """Return the corpus as `opened` does, but with the factors that its text has."""
        corpus = opened_corpus(self.stage, work, links)
        if not self.splitting:
            return corpus
        tokens = self.splitting.record["tokens"]
        rewritten = dict.fromkeys(tokens, self.splitting.work)
        return replace(corpus, tokens=corpus.tokens | tokens, rewritten=rewritten)

    def warn_if_reused(self, findings: list[Finding]) -> None:
        """Repeat the stage's warnings, unless it has just run and given them itself."""
        if self.stage.seconds is None:
            warn_of(findings)

    def overlap(self) -> list[Finding]:
        """Find the lines of the dev and test sets that training has kept."""
        places = {side: Places(*fields) for side, fields in self.stage.record["places"].items()}
        corpus = opened_corpus(self.stage, self.stage.work)
        return overlap_findings(self.jobs, corpus, places, self.inputs.held_out)

    def _cut(self, work: Workspace) -> Record:
        """Cut the input into shards of raw text, and check the lengths of its files."""
        inputs = self.inputs
        self.run().start_spark_while_reading(inputs.all_files)
        reader = TextReader(work, self.jobs, inputs.encoding)
        pairs = reader.pairs(inputs.bitexts)
        extra = reader.text(inputs.lm_text, "extra", "target")
        for side, paths in inputs.also.items():
            further = reader.text(paths, "pairs", side)
            require_same_length(further.total, pairs.total)
        are_files = inputs.alignments and all(path.is_file() for path in inputs.alignments)
        if are_files and not is_for_tasks(inputs.alignments):
            # Now, rather than after tokenising.
            counts = [(str(p), sum(map(len, read_blocks(p)))) for p in inputs.alignments]
            require_same_length(CutText([], counts).total, pairs.total)
        if self._on_reading:
            self._on_reading(pairs)
        shards = [shard._replace(also=tuple(inputs.also)) for shard in pairs.shards] + extra.shards
        places = dict(zip(("source", "target"), pairs.places, strict=True))
        return {"shards": shards, "places": places | {"extra": extra.places[0]}}

    def _prepare(self, work: Workspace) -> Record:
        """Check, tokenise and number the text."""
        cleaning = self.cleaning
        cut = cleaning.cut.record if cleaning else self._cut(work)
        vetting = Vetting(
            raw=cleaning.cut.work if cleaning else work,
            verdicts=cleaning.judged.work if cleaning else None,
            held_out=self._held_out,
            places=[Places(*cut["places"][side]) for side in ("source", "target")],
        )
        prepared = prepare_corpus(
            self.jobs(), work, shards_of(cut), self.text, self.settings, vetting
        )
        warn_of(doubts := cleaning.findings() if cleaning else [])
        words = prepared.vocabularies
        tables = {f"{side}_vocabulary": words[side] for side in ("source", "target")}
        parts = {name: write_table(work.folder, name, rows) for name, rows in tables.items()}
        return table_record(
            parts,
            **cut,
            tokens=prepared.corpus.tokens,
            pairs=prepared.outcomes,
            style=asdict(prepared.style),
            warnings=prepared.findings + doubts,
            cleaning=cleaning.account() if cleaning else None,
        )


def table_record(tables: dict[str, list[Part]], **notes: object) -> Record:
    """Return a stage's record, with the parts of the tables that it wrote and further notes."""
    return {"tables": {name: list(map(asdict, parts)) for name, parts in tables.items()}, **notes}


def _layout(bitext: Bitext) -> list[object]:
    """Describe how files are paired and read, for the stage's fingerprint.

    The name of a one-file corpus is included, since it may tell the format.
    """
    if isinstance(bitext, BothSides):
        return [[path.name for path in bitext.corpus], bitext.choice.columns]
    return [len(bitext.source), len(bitext.target)]
