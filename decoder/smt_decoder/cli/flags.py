"""Flags that several commands have."""

import inspect
from argparse import ArgumentParser, Namespace, _ActionsContainer
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import smt_decoder
from smt_decoder.base.errors import InputError
from smt_decoder.cli.setting_flags import add_setting_flags, given_settings
from smt_decoder.config.settings import ProtectionSettings

Result = TypeVar("Result")

_FILES: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "F"}
_COLUMNS: dict[str, Any] = {"nargs": 2, "metavar": ("SOURCE", "TARGET")}
# The arguments of `add_argument` for each flag.
_SHARED: dict[str, dict[str, Any]] = {
    "--model": {"required": True, "metavar": "DIR", "help": "the model's folder, or its .zip"},
    "--output": {"required": True, "metavar": "DIR", "help": "the folder to write"},
    "--overwrite": {"action": "store_true", "help": "replace even an unrelated model"},
    "--corpus": _FILES
    | {"help": "both sides in one: TSV, CSV, |||, TMX, XLIFF, PO, JSONL or Parquet"},
    "--columns": _COLUMNS
    | {"help": "of such a file, by name or from 1 (default: by the languages)"},
    "--encoding": {
        "metavar": "NAME",
        "help": "of files with no byte order mark, such as windows-1252 (default: UTF-8)",
    },
    "--tokenized": {"action": "store_true", "help": "split on spaces and change nothing"},
    "--threads": {"type": int, "metavar": "N", "help": "default: one per core"},
    "--memory": _FILES | {"help": "TMX or another corpus, whose matches go before the model"},
    "--source-trees": _FILES
    | {"help": "the source's parses, in CoNLL-U or in brackets, for the feature Constituents0"},
    "--document-ids": {
        "metavar": "F",
        "help": "each line's document, within which terms are kept alike",
    },
    "--no-checks": {
        "dest": "checks",
        "action": "store_false",
        "help": "translate even text in another language, or that the model was not filtered for",
    },
}


def call_with_flags(function: Callable[..., Result], flags: Namespace, **others: Any) -> Result:
    """Call a function with each given flag that is named as one of its parameters.

    `others` are further arguments, and replace flags of the same name.
    """
    parameters = inspect.signature(function).parameters
    given = {name: value for name, value in vars(flags).items() if value is not None}
    return function(**{name: given[name] for name in parameters if name in given} | others)


def refuse_flags(arguments: Namespace, names: Iterable[str], problem: str) -> None:
    """Refuse the first of the named flags that was given. `problem` follows it in the error."""
    for name in names:
        if name in arguments and vars(arguments)[name] != arguments.parser.get_default(name):
            raise InputError(f"--{name.replace('_', '-')} {problem}")


def add_shared(parser: _ActionsContainer, *flags: str, **changes: Any) -> None:
    """Add flags that several commands have. `changes`, such as a help, replace their defaults."""
    for flag in flags:
        parser.add_argument(flag, **_SHARED[flag] | changes)


def add_files(parser: _ActionsContainer, flag: str, text: str, required: bool = False) -> None:
    """Add a flag that takes one or more files and may be repeated, with `text` as its help."""
    parser.add_argument(flag, **_FILES, required=required, help=text)


def add_glossary(
    parser: ArgumentParser, text: str, soft: bool = True, markup: bool = False
) -> None:
    """Add the glossary's flags. `soft` adds --glossary-mode, and `markup` adds --markup."""
    group = parser.add_argument_group("terms")
    add_files(group, "--glossary", f"TSV, CSV, XLSX or TBX; {text}")
    group.add_argument("--glossary-columns", **_COLUMNS, help="by name or from 1")
    if soft:
        group.add_argument(
            "--glossary-mode",
            choices=("hard", "soft"),
            help="soft: its entries only compete (default: hard)",
        )
    if markup:
        group.add_argument(
            "--markup",
            action="store_true",
            help='obey <n translation="house">Haus</n> in the input',
        )


def glossary_of(arguments: Namespace) -> "smt_decoder.Glossary | None":
    """Return the glossary that the flags of `add_glossary` name, if any."""
    if arguments.glossary:
        return smt_decoder.Glossary(
            arguments.glossary,
            soft=vars(arguments).get("glossary_mode") == "soft",
            columns=arguments.glossary_columns,
            encoding=arguments.encoding,
        )
    refuse_flags(
        arguments, ["glossary_mode", "glossary_columns"], "has no effect without --glossary"
    )
    return None


def add_protection(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("text that stays unchanged")
    add_setting_flags(group, ProtectionSettings, protect={"action": "extend"})


def protection_of(arguments: Namespace) -> ProtectionSettings:
    return ProtectionSettings(**given_settings(arguments, ProtectionSettings))


def add_languages(parser: ArgumentParser, note: str) -> None:
    """Add --source-lang and --target-lang. `note` ends the help of both."""
    for side, example in (("source", "fr"), ("target", "en")):
        parser.add_argument(f"--{side}-lang", metavar="CODE", help=f"such as {example}; {note}")
