"""The stages from text files to word links, which `train`, `align` and jobs share."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

from smt_decoder.bitext.parallel import Bitext, BothSides, files_of
from smt_decoder.files.reading import read_blocks, require_same_length
from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_table
from smt_decoder.settings import TextSettings
from spark_smt.alignment.em import Estimate, iterate, link_words, start_em
from spark_smt.alignment.link_files import read_given_links
from spark_smt.checkpoints.stages import Plan, Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.prepare import Corpus, prepare_corpus
from spark_smt.corpus.sharding import CutText, Shard, cut_pairs, cut_text
from spark_smt.pipeline.run import Run
from spark_smt.settings import TrainingSettings, only


@dataclass(frozen=True)
class Inputs:
    bitexts: list[Bitext]
    encoding: str | None = None
    alignments: list[Location] = field(default_factory=list)
    lm_text: list[Location] = field(default_factory=list)
    lm: list[Location] = field(default_factory=list)
    extra_lm: list[Location] = field(default_factory=list)

    @property
    def files(self) -> dict[str, list[Location]]:
        """By the flag that names them."""
        others = {name: vars(self)[name] for name in ("alignments", "lm_text", "lm", "extra_lm")}
        return files_of(self.bitexts) | {name: paths for name, paths in others.items() if paths}


class CorpusStages:
    """`run` is called only by a stage that runs, so making a plan starts nothing."""

    def __init__(
        self,
        plan: Plan,
        run: Callable[[], Run],
        inputs: Inputs,
        text: TextSettings,
        settings: TrainingSettings,
    ) -> None:
        self._plan, self._run, self._inputs = plan, run, inputs
        self._text, self._settings = text, settings
        files = {k: v for k, v in inputs.files.items() if k not in ("alignments", "lm", "extra_lm")}
        self.prepared = plan.add(
            "corpus",
            self._prepare,
            files=files,
            layout=list(map(_layout, inputs.bitexts)),
            encoding=inputs.encoding,
            **asdict(text),
            **only(settings, "max_length", "max_ratio"),
        )
        if inputs.alignments:
            given = {"alignments": inputs.alignments}
            self.links = plan.add("links", self._read_links, [self.prepared], given)
        else:
            self.links = self._plan_em()

    def corpus(self, work: Workspace, aligned: bool = False) -> Corpus:
        """For a stage that needs `prepared`, and `links` too if the corpus is `aligned`."""
        record, links = self.prepared.record, self.links.work if aligned else work
        shards = [Shard(*shard) for shard in record["shards"]]
        return Corpus(
            self.prepared.work, links, work, shards, record["tokens"], record["pairs"]["kept"]
        )

    def _prepare(self, work: Workspace) -> Record:
        inputs, run = self._inputs, self._run()
        run.start_spark_while_reading([path for paths in inputs.files.values() for path in paths])
        pairs = cut_pairs(work, inputs.bitexts, inputs.encoding)
        extra = cut_text(work, inputs.lm_text, "extra", "target", encoding=inputs.encoding)
        if inputs.alignments and all(path.is_file() for path in inputs.alignments):
            # Now, rather than after tokenising.
            counts = [(str(p), sum(map(len, read_blocks(p)))) for p in inputs.alignments]
            require_same_length(CutText([], counts).total, pairs.total)
        corpus, vocabularies, outcomes = prepare_corpus(
            run.start_spark(), work, pairs.shards + extra.shards, self._text, self._settings
        )
        tables = {f"{side}_vocabulary": rows for side, rows in vocabularies.items()}
        parts = {name: write_table(work.folder, name, rows) for name, rows in tables.items()}
        return table_record(parts, shards=corpus.shards, tokens=corpus.tokens, pairs=outcomes)

    def _read_links(self, work: Workspace) -> Record:
        corpus, links = self.corpus(work), cut_text(work, self._inputs.alignments, "pairs", "links")
        require_same_length(
            links.total, ("the corpus", sum(self.prepared.record["pairs"].values()))
        )
        read_given_links(self._run().start_spark(), corpus, links)
        return {"alignment": []}

    def _plan_em(self) -> Stage:
        """An iteration depends only on those before it, so asking for one more runs just that."""
        plan, settings, prepared = self._plan, self._settings, self.prepared

        def start(work: Workspace) -> Record:
            return _em_record(start_em(self.corpus(work), settings), [])

        def estimate(stage: Stage) -> Estimate:
            return Estimate(stems.work, stage.work, *stage.record["estimate"])

        def step(before: Stage, model: str, number: int, work: Workspace) -> Record:
            jobs, label = self._run().start_spark(), f"{model}, iteration {number}"
            after, record = iterate(
                jobs, self.corpus(work), estimate(before), model == "HMM", label
            )
            return _em_record(after, [*before.record["alignment"], {"model": model, **record}])

        def link(work: Workspace) -> Record:
            link_words(self._run().start_spark(), self.corpus(work), estimate(last), settings)
            return {"alignment": last.record["alignment"]}

        last = stems = plan.add("stems", start, [prepared], **only(settings, "stem_length"))
        for model, count in (
            ("Model 1", settings.model1_iterations),
            ("HMM", settings.hmm_iterations),
        ):
            for number in range(1, count + 1):
                name = f"{model.replace(' ', '').lower()}-{number}"
                last = plan.add(name, partial(step, last, model, number), [prepared, stems, last])
        joining = only(settings, "symmetrize", "posterior_threshold")
        return plan.add("links", link, [prepared, stems, last], **joining)


def table_record(tables: dict[str, list[Part]], **notes: object) -> Record:
    return {"tables": {name: list(map(asdict, parts)) for name, parts in tables.items()}, **notes}


def _em_record(estimate: Estimate, history: list[dict[str, Any]]) -> Record:
    numbers = estimate.table_parts, estimate.shuffled_pairs, estimate.use_hmm
    return {"estimate": numbers, "alignment": history}


def _layout(bitext: Bitext) -> list[object]:
    """How files are paired and read. The name of a one-file corpus may tell its format."""
    if isinstance(bitext, BothSides):
        return [[path.name for path in bitext.corpus], bitext.choice.columns]
    return [len(bitext.source), len(bitext.target)]
