"""Factors of words, such as lemmas and tags, and the tables that translate them one by one."""

from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.strings import Sentences, as_strings, split_words
from smt_decoder.components.compiled.target_tokens import TargetTokens
from smt_decoder.components.interface import Component
from smt_decoder.components.merging import Merge
from smt_decoder.model.folder import ModelFolder


class Factors(Component):
    def merge(self, merge: Merge) -> None:
        """The result has the leader's factors.

        A model whose text came with the same factors adds its tokens, and the sources that the
        leader's further tables lack. Any other's words get the leader's factors.
        """
        (other,) = merge.others
        ours, theirs = merge.features.factors, other.features.factors
        has_same_tokens = ours.given("target") and ours.given("target") == theirs.given("target")
        has_same_tables = (
            has_same_tokens
            and ours.given("source") == theirs.given("source")
            and ours.mappings[1:] == theirs.mappings[1:]
        )
        if has_same_tokens:
            merge.join("target_tokens", partial(_filled_up, "token"))
        else:
            merge.respelled = partial(_with_tokens_of, TargetTokens(merge.leader))
        if has_same_tables:
            for mapping in ours.mappings[1:]:
                merge.join(mapping.table, partial(_filled_up, "source"))
        elif theirs.mappings[1:]:
            merge.left_out[other].append("the tables that translate factors")
        if len(theirs.target) > 1:
            merge.left_out[other].append("the language models of factors")

    def export_notes(self, model: ModelFolder) -> list[str]:
        factoring = model.features.factors
        notes = []
        if factoring.composed_paths:
            notes.append("Its decoding paths need Moses, not Moses2.")
        if any(path.back_off for path in factoring.paths):
            notes.append(
                "[decoding-graph-backoff] is meant for phrases up to that length. "
                "Some versions of Moses take it for the longer ones."
            )
        if factoring.learns_source:
            notes.append("The source has learned factors, which export --input gives it.")
        return notes


COMPONENT = Factors()


def _filled_up(column: str, tables: list[pa.Table]) -> pa.Table:
    """Add to the first table those rows of the second whose value in `column` it lacks."""
    first, second = tables
    is_new = pc.invert(pc.is_in(second[column], as_strings(first[column])))
    return pa.concat_tables([first, second.filter(is_new)], promote_options="default")


def _with_tokens_of(leader: TargetTokens, model: ModelFolder, rows: pa.Table) -> pa.Table:
    """Spell each target word of a model's pairs as its commonest token in the leader."""
    ids, tokens = split_words(as_strings(rows["target"]))
    tokens = leader.commonest(TargetTokens(model).words_of(tokens))
    return rows.set_column(
        rows.column_names.index("target"), "target", Sentences(ids, tokens).lines()
    )
