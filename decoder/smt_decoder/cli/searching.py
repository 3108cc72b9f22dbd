"""The flags of `SearchSettings`."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields, replace

from smt_decoder.files.storage import locate
from smt_decoder.settings import CONSTRAINTS, SEARCHES, SearchSettings, require_effect

FORCED = "forced"
_HELP = {
    "pop_limit": "hypotheses that cube pruning offers to each stack",
    "stack_size": "hypotheses that each stack keeps",
    "beam_threshold": "drop hypotheses below this share of the best one's probability; 0: none",
    "distortion_limit": "the longest jump between source phrases; 0: monotone",
    "table_limit": "translations kept for each source phrase; 0: all",
    "mbr": "of so many best translations, take the one with the least Bayes risk; 0: off",
    "mbr_scale": "for --mbr: how much more a translation with a higher score counts",
    "constraint": f"on reordering, besides the distortion limit: {', '.join(CONSTRAINTS[1:])}",
    "constraint_size": "places that a word may move, or untranslated words to choose from",
    "walls": "reorder nothing across punctuation",
    "swaps": "for monotone: neighbouring phrases may change places",
    "polish": "for greedy: start from the beam search's translation",
    "queue_size": "for ibm4 and ibm2: hypotheses for each set of covered words",
}


def add_search(parser: ArgumentParser, *more: str) -> None:
    group = parser.add_argument_group("search (the defaults are the model's own)")
    group.add_argument("--search", choices=[*SEARCHES, *more], help="the kind of search")
    for field in (field for field in fields(SearchSettings) if field.name in _HELP):
        flag = "--" + field.name.replace("_", "-")
        kind = type(field.default)
        if kind is bool:
            group.add_argument(flag, action="store_true", default=None, help=_HELP[field.name])
        else:
            metavar = {int: "N", float: "X"}.get(kind, "NAME")
            group.add_argument(flag, type=kind, metavar=metavar, help=_HELP[field.name])


def search_settings(arguments: Namespace) -> SearchSettings:
    from smt_decoder.model.folder import current_version
    from smt_decoder.model.manifest import read_manifest

    given = {name: value for name in _HELP if (value := vars(arguments)[name]) is not None}
    given |= {"method": arguments.search} if arguments.search in SEARCHES else {}
    settings = replace(read_manifest(current_version(locate(arguments.model))).search, **given)
    require_effect(settings, list(given))
    return settings
