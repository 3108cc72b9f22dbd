"""Find and read the files and tables that a job file names, for one of its models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.files.folders import is_empty_store
from smt_decoder.files.reading import Paths
from smt_decoder.formats.annotated import annotated
from smt_decoder.formats.bitext.parallel import ReferencedText, read_referenced
from smt_decoder.formats.documents.files import read_document
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.glossary.entries import Entries, Glossary, read_entries
from smt_decoder.preprocessing.memories import read_memory
from smt_decoder.tuning.dev_set import read_dev_set
from spark_smt.corpus.engine import Engine
from spark_smt.corpus.given import GivenCorpus
from spark_smt.job.domain import domain_settings
from spark_smt.job.file import Job
from spark_smt.job.members import MOST_VALUES
from spark_smt.job.published import Published
from spark_smt.job.sections import Corpus, Dev, Referenced, Rows, Test, TwoColumns
from spark_smt.plan import Config, HeldOutSet
from spark_smt.stages.inputs import Inputs, optional_files
from spark_smt.stages.reversing import reversed_text

Section = TypeVar("Section", Corpus, Dev, Test)


class Mix(NamedTuple):
    """The [mix] section, once it has been read."""

    models: list[ModelFolder]  # besides the one that the job trains
    lines: list[str]  # whose closeness to each corpus decides the shares


@dataclass(frozen=True)
class JobInput:
    """All that one model of a job is made of and judged by.

    Attributes:
        base_may_know_sets: Whether its base model was made without keeping this one's sets out.
    """

    config: Config
    tests: list[tuple[Test, HeldOutSet]]
    sparse: HeldOutSet | None = None
    mix: Mix | None = None
    published: Published | None = None
    base_may_know_sets: bool = False

    def reversed(self) -> "JobInput":
        """Return the same for the opposite direction. A set's first reference is its source."""
        config = self.config
        tests = [(test, _reversed_set(pairs)) for test, pairs in self.tests]
        config = replace(
            config,
            text=reversed_text(config.text),
            dev=config.dev and _reversed_set(config.dev),
            other_sets=[_reversed_set(pairs) for pairs in config.other_sets],
            glossary=config.glossary and _reversed_glossary(config.glossary),
        )
        sparse = self.sparse and _reversed_set(self.sparse)
        published = self.published and self.published.reversed(config.glossary)
        return JobInput(config, tests, sparse, published=published)

    def added_to(self, base: ModelFolder, may_know_sets: bool) -> "JobInput":
        """Return the same for a model that is added to `base`, as `adapt` adds one."""
        config = self.config
        sections = map(config.settings.section, ("cleaning", "holding_out", "tuning"))
        own = {name: value for section in sections for name, value in section.items()}
        config = replace(
            config,
            inputs=replace(config.inputs, base=base, rewritten_like=base),
            text=base.manifest.text,
            settings=replace(domain_settings(base), **own),
        )
        return replace(self, config=config, base_may_know_sets=may_know_sets)


class JobReader:
    """Reads what a job names. `engine` evaluates its tables, and holds the rows that it selects."""

    def __init__(self, job: Job, engine: Engine) -> None:
        self._job = job
        self.engine = engine
        self._values: dict[Rows, list[str | None]] = {}

    def values(self) -> list[str]:
        """List the values of the column `per` that the corpora have."""
        job = self._job
        found: set[str | None] = set()
        for index, corpus in enumerate(job.corpora):
            if corpus.per:
                with job.explained("corpus", index):
                    found.update(self._values_of(corpus))
        if None in found:
            log.warning(
                'The rows with no %s are in no model. A [[corpus]] with where = "%s IS NULL" '
                "would add them to the common one",
                *[job.per] * 2,
            )
        values = sorted(value for value in found if value is not None)
        with job.explained():
            if job.per and not (values or any(map(self._is_empty, job.corpora))):
                raise InputError(f"no row has a value in the column {job.per}. Check per and where")
            if len(values) > MOST_VALUES:
                raise InputError(
                    f"the column {job.per} has {len(values):,} values, and a job makes models for "
                    f"{MOST_VALUES:,} at most. Check per, or choose some with where"
                )
        return values

    def read(self, value: str | None = None) -> JobInput:
        """Read for the model of one `value`, or with None, for the common or only model."""
        job = self._job
        # A model that stands on the common one gets the rest of the job file through that one.
        stands_alone = value is None or not job.has_common_model
        devs = self._chosen([job.dev] if job.dev else [], "dev", value, stands_alone)
        dev = self._held_out("dev", *devs[0], value, read_dev_set) if devs else None
        tests = [
            (test, self._held_out("test", index, test, value, read_referenced))
            for index, test in self._chosen(job.tests, "test", value, stands_alone)
        ]
        sparse = None
        if job.sparse and stands_alone:
            sparse = self._held_out("sparse", 0, job.sparse, value, read_dev_set)
        mix = self._mix(dev) if stands_alone else None
        inputs = self._inputs(value, stands_alone)
        config = Config(
            # The job's own model splits and orders its words as those that it is mixed with do.
            inputs=replace(inputs, rewritten_like=mix.models[0]) if mix else inputs,
            text=job.text,
            settings=job.settings,
            search=job.search,
            tuning=job.tuning if job.tunes else None,
            spark=job.spark,
            dev=dev,
            other_sets=[*filter(None, [sparse]), *(pairs for _, pairs in tests)],
            is_judged_on_dev=not tests,
            glossary=self._glossary,
            protection=job.protection,
        )
        if (job.dev or job.tests) and not config.sets:  # they are all other models' sets
            config = replace(config, settings=replace(job.settings, exclude_held_out=None))
        return JobInput(config, tests, sparse, mix, self._published)

    def _chosen(
        self, sections: Sequence[Section], name: str, value: str | None, stands_alone: bool
    ) -> list[tuple[int, Section]]:
        """Return the sections that have rows for a model, each with its place among them."""
        chosen = []
        for index, section in enumerate(sections):
            with self._job.explained(name, index):
                has_value = section.per and value is not None and value in self._values_of(section)
            if has_value or (stands_alone and not section.per):
                chosen.append((index, section))
        return chosen

    def _values_of(self, section: Corpus | Dev) -> list[str | None]:
        assert section.per
        if self._is_empty(section):
            return []
        if section not in self._values:
            self._values[section] = self._given(section).values(section.per, self.engine)
        return self._values[section]

    def _is_empty(self, section: Corpus | Dev) -> bool:
        """Tell whether a section names only a server's corrections, and there are none yet."""
        places = self._job.paths(section.file)
        return (
            isinstance(section, Corpus) and bool(places) and all(map(is_empty_store, places or ()))
        )

    def _inputs(self, value: str | None, stands_alone: bool) -> Inputs:
        """Find what training reads: the corpora, and the files that [train] names."""
        job = self._job
        with job.explained("train"):
            names = job.training_files if stands_alone else {}
            files = optional_files({key: job.paths(one) for key, one in names.items()})
        inputs = Inputs([], job.encoding, **files, checks=job.has_checks)
        bitexts = []
        for index, corpus in self._chosen(job.corpora, "corpus", value, stands_alone):
            if self._is_empty(corpus):
                continue
            with job.explained("corpus", index):
                found = replace(inputs, bitexts=self._given(corpus, value).bitexts())
                bitexts += found.opened(self.engine).bitexts
        return replace(inputs, bitexts=bitexts)

    def _mix(self, dev: HeldOutSet | None) -> Mix | None:
        """Open the models to mix with, if there is a [mix] section."""
        job = self._job
        if not job.mix:
            return None
        from smt_decoder.tools.merging.mixing import require_mixable

        with job.explained("mix"):
            models = [ModelFolder(job.place(name)) for name in job.mix.model]
            require_mixable(models)
            if models[0].manifest.text.unlearned != job.text:
                raise InputError(
                    f"{models[0].path} has other languages or text rules than this job. "
                    "Train both alike"
                )
            if files := job.paths(job.mix.input):
                return Mix(models, read_document(files, encoding=job.encoding))
            if not dev:
                raise InputError("this model has no dev set to mix for. Add input")
            return Mix(models, dev.text[0])

    @cached_property
    def _glossary(self) -> Entries | None:
        terms = self._job.glossary
        return self._entries("glossary", terms, soft=terms.mode == "soft") if terms else None

    @cached_property
    def _published(self) -> Published | None:
        job = self._job
        glossary = self._glossary if job.glossary and job.glossary.publish else None
        memory = None
        if job.memory:
            with job.explained("memory"):
                languages = job.text.source_lang, job.text.target_lang
                memory = read_memory(job.paths(job.memory.file) or [], *languages, job.encoding)
        published = Published(
            glossary, memory, self._entries("bans", job.bans) if job.bans else None
        )
        return published if any(published) else None

    def _entries(self, name: str, section: TwoColumns, soft: bool = False) -> Entries | None:
        job = self._job
        with job.explained(name):
            glossary = Glossary(
                job.paths(section.file) or [],
                soft=soft,
                columns=section.column_names,
                encoding=job.encoding,
            )
            return read_entries(glossary, job.text.source_lang, job.text.target_lang)

    def _held_out(
        self,
        name: str,
        index: int,
        section: Referenced,
        value: str | None,
        read: Callable[..., ReferencedText],
    ) -> HeldOutSet:
        job = self._job
        with job.explained(name, index):
            pairs = self._given(section, value).read(read, self.engine)
            if not isinstance(section, Dev):
                return HeldOutSet.of(pairs)
            trees = job.paths(section.source_trees)
            documents = None if section.document_ids is None else job.pattern(section.document_ids)
            lines = annotated(pairs.text[0], trees, documents, job.encoding)
            return HeldOutSet(pairs.text, lines, pairs)

    def _given(self, section: Corpus | Referenced, value: str | None = None) -> GivenCorpus:
        """Return a section's pairs. If it has `per`, they are those of the `value`, if any."""
        job = self._job
        source: Paths | None
        if isinstance(section, Corpus):
            source, target = job.paths(section.source), job.paths(section.target)
        else:
            source = None if section.source is None else job.pattern(section.source)
            target = job.paths(section.reference)
        given = GivenCorpus(
            source,
            target,
            job.paths(section.file),
            job.text,
            section.column_names,
            job.encoding,
            where=section.where,
            weight=section.weight if isinstance(section, Corpus) else None,
            table=section.table,
            query=section.query,
        )
        return given.narrowed(section.per, value) if section.per and value is not None else given


def _reversed_set(pairs: HeldOutSet) -> HeldOutSet:
    texts, places = pairs.to_check
    return HeldOutSet.of(HeldOut([texts[1], texts[0]], [places[1], places[0]]))


def _reversed_glossary(terms: Entries) -> Entries:
    """Turn a glossary round. A term that is not to be translated stays so."""
    translations = (terms.translation(entry)[0] for entry in range(len(terms.sources)))
    return terms._replace(sources=tuple(translations), targets=terms.sources)
