"""Train an aligner only to judge the pairs, so that the model's own aligner is free to be any."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from smt_decoder.config.settings import TextSettings
from smt_decoder.files.writing import scratch_folder
from spark_smt.alignment import em
from spark_smt.alignment.dictionary import dictionary_counts
from spark_smt.alignment.estimate import save_dictionary, start_estimate
from spark_smt.alignment.parameters import SIDES
from spark_smt.cleaning.judging import Judgement, judge_pairs, plant_decoys
from spark_smt.cleaning.screening import Screening, screen_pairs
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.aligner import schedule
from spark_smt.config.settings import TrainingSettings, only
from spark_smt.corpus.prepare import prepare_corpus
from spark_smt.corpus.sharding import Shard, Shards
from spark_smt.corpus.vetting import Vetting

# A rarer stem would explain whatever stands beside it, so the aligner would learn noise by heart.
_LEAST_COUNT = 5


def screen_and_judge(
    jobs: Jobs,
    raw: Workspace,
    work: Workspace,
    shards: Sequence[Shard],
    screening: Screening,
    text: TextSettings,
    limits: TrainingSettings,
) -> Judgement:
    """Screen the pairs, and judge those that are left. Save each shard's verdicts and scores."""
    settings = TrainingSettings(**only(limits, "max_length", "max_ratio"), hmm_iterations=2)
    with ExitStack() as stack:

        def scratch() -> Workspace:
            return Workspace(stack.enter_context(scratch_folder(work.folder / "trial", "work")))

        screen_pairs(jobs, raw, screened := scratch(), shards, screening)
        vetting = Vetting(raw, screened)
        corpus = prepare_corpus(
            jobs, scratch(), list(shards), text, settings, vetting, has_spacers=False
        ).corpus
        estimate = start_estimate(corpus, settings, _LEAST_COUNT)
        stems = list(map(estimate.spellings, SIDES))
        save_dictionary(estimate, dictionary_counts(([], []), stems, text, settings))
        corpus = replace(corpus, shards=Shards([*shards, plant_decoys(corpus)]))
        for step in schedule(settings):
            estimate = em.iterate(jobs, replace(corpus, work=scratch()), estimate, step)[0]
        return judge_pairs(jobs, replace(corpus, work=work), estimate)
