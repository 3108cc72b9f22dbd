"""The stages of strict cleaning, from the raw shards to a verdict on each pair."""

from collections.abc import Callable
from functools import partial

from smt_decoder.base.progress import log
from smt_decoder.checks.findings import Finding, Places
from smt_decoder.settings import TextSettings
from spark_smt.aligner_settings import Step, schedule
from spark_smt.alignment import em
from spark_smt.alignment.dictionary import dictionary_counts
from spark_smt.alignment.estimate import Estimate, save_dictionary, start_estimate
from spark_smt.alignment.parameters import SIDES
from spark_smt.checkpoints.stages import Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cleaning.dropped import examples_of
from spark_smt.cleaning.judging import BOUNDS, judge_pairs, plant_decoys
from spark_smt.cleaning.screening import screen_pairs
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.prepare import prepare_corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.corpus.vetting import Vetting
from spark_smt.pipeline.records import opened_corpus, shards_of
from spark_smt.settings import TrainingSettings, only

# A rarer stem would explain whatever stands beside it, so the aligner would learn noise by heart.
_LEAST_COUNT = 5


class CleaningStages:
    """Adds the stages to the plan of `cut`, the stage with the raw shards.

    A trial aligner of their own judges the pairs, so the model's aligner is free to be any.

    Attributes:
        judged: The last stage, with each shard's verdicts and scores.
        trial: The stage with the numbered words of the pairs that screening kept.
    """

    def __init__(
        self, cut: Stage, jobs: Callable[[], Jobs], text: TextSettings, settings: TrainingSettings
    ) -> None:
        self.cut = cut
        self._jobs = jobs
        self._text = text
        limits = only(settings, "max_length", "max_ratio")
        self._max_repeats = settings.max_repeats
        self._settings = TrainingSettings(**limits, hmm_iterations=2)
        add = cut.plan.add
        languages = text.source_lang, text.target_lang
        self._screened = add(
            "screening", self._screen, [cut], languages=languages, max_repeats=settings.max_repeats
        )
        self.trial = last = add(
            "trial-corpus", self._prepare, [cut, self._screened], **text.stored(), **limits
        )
        for step in schedule(self._settings):
            last = add(f"trial-{step.name}", partial(self._iterate, last, step), [self.trial, last])
        self.judged = add("judging", partial(self._judge, last), [cut, self.trial, last])

    @property
    def needs(self) -> list[Stage]:
        """The stages that must be done before the verdicts are applied to the raw shards."""
        return [self.cut, self.judged]

    @property
    def shards(self) -> list[Shard]:
        return [shard for shard in shards_of(self.cut.record) if shard.text == "pairs"]

    @property
    def places(self) -> list[Places]:
        return [Places(*self.cut.record["places"][side]) for side in SIDES]

    def account(self) -> Record:
        """Return the histograms of the scores, the threshold, and examples of each reason."""
        return self.judged.record

    def findings(self) -> list[Finding]:
        if not (doubt := self.judged.record["doubt"]):
            return []
        problem = f"no pair was left out for its score, since {doubt}"
        return [self.places[0].finding("unjudged", 0, problem)]

    def _screen(self, work: Workspace) -> Record:
        screen_pairs(self._jobs(), self.cut.work, work, self.shards, self._text, self._max_repeats)
        return {}

    def _prepare(self, work: Workspace) -> Record:
        """Number the words of the pairs that are left, and start the trial aligner."""
        vetting = Vetting(self.cut.work, self._screened.work)
        corpus, _, outcomes, *_ = prepare_corpus(
            self._jobs(), work, self.shards, self._text, self._settings, vetting
        )
        estimate = start_estimate(corpus, self._settings, _LEAST_COUNT)
        stems = list(map(estimate.spellings, SIDES))
        no_entries = dictionary_counts(([], []), stems, self._text, self._settings)
        save_dictionary(estimate, no_entries)
        shards = [*corpus.shards, plant_decoys(corpus)]
        record = {"shards": shards, "tokens": corpus.tokens, "pairs": outcomes}
        return record | {"estimate": estimate.record}

    def _estimate(self, stage: Stage) -> Estimate:
        return Estimate(self.trial.work, stage.work, **stage.record["estimate"])

    def _iterate(self, before: Stage, step: Step, work: Workspace) -> Record:
        corpus = opened_corpus(self.trial, work)
        return {
            "estimate": em.iterate(self._jobs(), corpus, self._estimate(before), step)[0].record
        }

    def _judge(self, last: Stage, work: Workspace) -> Record:
        corpus = opened_corpus(self.trial, work)
        pairs, decoys, threshold, doubt = judge_pairs(self._jobs(), corpus, self._estimate(last))
        if not doubt:
            log.info("Pairs that score under %.2f are no translations", threshold)
        return {
            "bounds": BOUNDS.tolist(),
            "pairs": pairs.tolist(),
            "decoys": decoys.tolist(),
            "threshold": threshold,
            "doubt": doubt,
            "examples": examples_of(self.cut.work, work, self.shards, self.places[0]),
        }
