"""Print the public names, arguments and flags of the spark-smt that Python finds, one on a line.

To record a release: python tests/released/interface.py > tests/released/COMMIT.txt
Each line is a fact that a user's program may rely on, so no later release may lack one.
"""

import dataclasses
import inspect
from argparse import PARSER, ArgumentParser
from unittest.mock import patch

import smt_decoder
import spark_smt
from smt_decoder.cli import main as smt_decode
from spark_smt.cli import main as spark_smt_main


def facts_of_function(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's constructor has no signature
        return
    required = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"{name} requires ({', '.join(required)})"
    for position, parameter in enumerate(parameters):
        yield f"{name} takes {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} at position {position}"
        if parameter.default is not parameter.empty:
            yield f"{name} takes {parameter.name}, by default {parameter.default!r}"


def facts_of_class(name, kind):
    for base in kind.__mro__:
        if base.__module__ == "builtins":
            yield f"{name} is a {base.__name__}"
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for member in sorted({*vars(kind), *(field.name for field in fields)}):
        if not member.startswith("_"):
            yield f"{name} has {member}"
            if inspect.isroutine(method := getattr(kind, member, None)):
                yield from facts_of_function(f"{name}.{member}", method)


def facts_of_package(package):
    for name in package.__all__:
        exported = getattr(package, name)
        yield from facts_of_function(f"{package.__name__}.{name}", exported)
        if inspect.isclass(exported):
            yield from facts_of_class(f"{package.__name__}.{name}", exported)


def parser_of(main):
    """Catch the parser as it is used, which works for any release."""
    with patch.object(ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse:
        try:
            main([])
        except SystemExit:
            return parse.call_args.args[0]


def facts_of_parser(name, parser):
    required = [
        (a.option_strings or [a.metavar or a.dest])[0] for a in parser._actions if a.required
    ]
    yield f"{name} requires ({', '.join(required)})"
    for action in parser._actions:
        if action.nargs == PARSER:
            for command, subparser in action.choices.items():
                yield from facts_of_parser(f"{name} {command}", subparser)
            continue
        for flag in action.option_strings or [action.dest]:
            yield f"{name} {flag} takes {1 if action.nargs is None else action.nargs}"
            yield from (f"{name} {flag} takes {choice!r}" for choice in action.choices or ())


def facts():
    yield from facts_of_package(smt_decoder)
    yield from facts_of_package(spark_smt)
    yield from facts_of_parser("smt-decode", parser_of(smt_decode))
    yield from facts_of_parser("spark-smt", parser_of(spark_smt_main))


if __name__ == "__main__":
    print(*sorted(set(facts())), sep="\n")
