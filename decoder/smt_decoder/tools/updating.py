"""Give a trained model further pairs, terms and bans, or take them out again."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError, nearest
from smt_decoder.base.progress import log
from smt_decoder.components.weights import stored_weights
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import PathLike
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import find_bitexts, require_use_of_columns
from smt_decoder.learning.memories import with_memory
from smt_decoder.learning.preparing import (
    Preparer,
    relinked,
    require_learning,
    require_room,
    with_checked_bans,
)
from smt_decoder.learning.reading import name_of, read_new_pairs
from smt_decoder.learning.saving import require_updatable, write_updated
from smt_decoder.model.additions import Additions
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import new_model
from smt_decoder.preprocessing.glossary.entries import (
    Glossary,
    GlossaryLike,
    as_published,
    named_files,
    read_entries,
)
from smt_decoder.preprocessing.memories import MemoryLike, read_memory

BansLike = Paths | Mapping[str, str | Sequence[str]]


def update_model(
    model: PathLike,
    output: PathLike | None = None,
    *,
    source: Paths | None = None,
    target: Paths | None = None,
    corpus: Paths | None = None,
    columns: Sequence[str] | None = None,
    memory: MemoryLike | None = None,
    glossary: GlossaryLike | None = None,
    bans: BansLike | None = None,
    remove_files: str | Sequence[str] = (),
    remove_ids: Sequence[int] = (),
    encoding: str | None = None,
    checks: bool = True,
    overwrite: bool = False,
) -> dict[str, int]:
    """Count further sentence pairs beside those that a model was trained on, in seconds.

    Args:
        model: The model's folder, or its zip file.
        output: The folder to write; by default the model's own.
        source: Paths or globs of text, one sentence on each line.
        target: The translations, line for line.
        corpus: Files or folders that hold both sides, as for `train`.
        columns: Their source and target columns, by name or from 1, if the languages do not tell.
        memory: Units that the model keeps as corrections, as `Translator.learn` does.
        glossary: Terms that the model keeps, in place of any earlier ones.
        bans: Wrong phrase pairs, given as a glossary is, in place of any earlier ones.
        remove_files: The names of files whose pairs were added, and are to go.
        remove_ids: Those of single pairs, as the table `added_pairs` lists them.
        encoding: Of the files that have no byte order mark; by default UTF-8.
        checks: False takes the text as it is: its faults are reported, but not refused.
        overwrite: Replace even an unrelated model at `output`.

    Returns:
        The numbers of pairs that were `added`, `left_out` and `removed`, and their `total` now.
    """
    has_pairs = any(given is not None for given in (source, target, corpus))
    has_others = any(given is not None for given in (memory, glossary, bans))
    if not (has_pairs or has_others or remove_files or remove_ids):
        raise InputError("there is nothing to do. Give pairs to add or to remove, or some terms")
    output = model if output is None else output
    require_updatable(ModelFolder(model), output, overwrite)
    with locked(output):
        folder = ModelFolder(model)  # another update may have just replaced it
        stored_weights(folder)  # refuses a bad weights.txt, which would only be copied
        languages = folder.manifest.text.source_lang, folder.manifest.text.target_lang
        require_use_of_columns(choice := Choice(*languages, columns), corpus)
        before = folder.additions
        names = [remove_files] if isinstance(remove_files, str) else remove_files
        folder = _without(folder, names, remove_ids)
        kept = len(folder.additions.pairs)
        left_out = 0
        if has_pairs:
            require_learning(folder)
            bitexts = find_bitexts(source, target, corpus, choice, encoding)
            rows, count = read_new_pairs(bitexts, folder.manifest.text, encoding, checks)
            folder = _with_pairs(folder, rows)
            left_out = count - (len(folder.additions.pairs) - kept)
            if left_out == count:
                raise InputError(f"none of the {count} pairs is usable. Check the files")
        if units := read_memory(memory, *languages, encoding):
            file = " + ".join(map(name_of, named_files(memory))) or None
            _require_new(folder.additions, [file])
            folder = with_memory(folder, units, file=file)
        folder = folder.with_additions(_with_terms(folder, glossary, bans, encoding))
        with new_model(output) as draft:
            write_updated(folder, draft)
    total = len(folder.additions.pairs)
    removed = len(before.pairs) - kept
    log.info("%s now has %s added pairs", output, f"{total:,}")
    return {"added": total - kept, "left_out": left_out, "removed": removed, "total": total}


def _with_pairs(model: ModelFolder, rows: pa.Table) -> ModelFolder:
    """Add rows that have no tokens yet, but for those that training would drop."""
    _require_new(model.additions, pc.unique(rows["file"]).to_pylist())
    require_room(len(model.additions.counted_pairs) + len(rows))
    preparer = Preparer(model)
    rows = preparer.tokenized(rows)
    rows = model.additions.numbered(rows.filter(rows["source_tokens"].is_valid()))
    return model.with_additions(model.additions.with_pairs(preparer.linked(rows)))


def _require_new(additions: Additions, files: Sequence[str | None]) -> None:
    """Refuse a file's name that is taken, as its pairs would count twice, and be removed as one."""
    for name in set(filter(None, files)) & set(pc.unique(additions.pairs["file"]).to_pylist()):
        raise InputError(
            f"the model has pairs from {name} already. To replace them, give --remove-files {name} "
            "too. To add other pairs, rename the file"
        )


def _without(model: ModelFolder, files: Sequence[str], ids: Sequence[int]) -> ModelFolder:
    """Take pairs out, and link the others as if those had never been there."""
    if not (files or ids):
        return model
    pairs = model.additions.pairs
    listed = list(filter(None, pc.unique(pairs["file"]).to_pylist()))
    if missing := [name for name in files if name not in listed]:
        hint = f"The nearest is {nearest(missing[0], listed)}" if listed else "It has none"
        raise InputError(
            f"{model.path} has no added pairs from {missing[0]}. {hint}. To take out what it was "
            "trained on, train it again"
        )
    if unknown := sorted(set(ids) - set(pairs["id"].to_pylist())):
        raise InputError(
            f"{model.path} has no added pair with the id {unknown[0]}. Its table added_pairs "
            "lists them"
        )
    is_of_file = pc.is_in(pairs["file"], pa.array(files, pa.large_string()))
    is_removed = pc.or_(is_of_file, pc.is_in(pairs["id"], pa.array(ids, pa.int64())))
    if model.additions.has_counts:
        require_learning(model)
    return model.with_additions(relinked(model, pairs.filter(pc.invert(is_removed))))


def _with_terms(
    model: ModelFolder, glossary: GlossaryLike | None, bans: BansLike | None, encoding: str | None
) -> Additions:
    additions, text = model.additions, model.manifest.text
    if terms := read_entries(glossary, text.source_lang, text.target_lang, encoding):
        if model.is_filtered:
            raise InputError(f"{model.path} is filtered. Give the glossary to the full model")
        additions = additions._replace(terms=as_published(terms))
    if bans is None:
        return additions
    banned = read_entries(Glossary(bans), text.source_lang, text.target_lang, encoding)
    assert banned
    return with_checked_bans(model, additions._replace(bans=additions.bans[:0]), banned)
