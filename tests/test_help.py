"""--help and --help-all, and that no flag is dropped on its way to a function."""

import inspect
import re
from argparse import ArgumentParser

import pytest

import smt_decoder
import spark_smt
from smt_decoder.config.declaring import declarations
from smt_decoder.tools.packing import pack_model
from spark_smt.cli import COMMANDS, main
from tests.support import ROOT


def actions_of(command):
    command.add_arguments(parser := ArgumentParser(add_help=False))
    return parser._actions


def flags_shown(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    flags = re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    return set(flags) - {"--help-all"}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_help_is_short_and_help_all_is_complete(command, capsys):
    actions = [action for action in actions_of(command) if action.option_strings]
    every = {action.option_strings[0] for action in actions}
    assert flags_shown(capsys, command.name, "--help-all") == every
    short = flags_shown(capsys, command.name, "--help")
    assert short == (set(command.main_flags.split()) or every)
    assert len(short) <= 15
    assert {action.option_strings[0] for action in actions if action.required} <= short


CALLED = {
    "train": [spark_smt.train],
    "adapt": [spark_smt.adapt],
    "tune-sparse": [spark_smt.tune_sparse],
    "clean": [spark_smt.clean],
    "align": [spark_smt.align, spark_smt.Aligner],
    "lm": [spark_smt.estimate_lm],
    "run": [spark_smt.run_job],
    "translate": [smt_decoder.Translator],
    "serve": [smt_decoder.serve],
    "tune": [smt_decoder.tune],
    "update": [smt_decoder.update_model],
    "filter": [smt_decoder.filter_model],
    "rescore": [smt_decoder.rescore],
    "combine": [smt_decoder.combine],
    "report": [smt_decoder.write_report],
    "import": [smt_decoder.import_moses],
    "pack": [pack_model],
    "export": [smt_decoder.export_moses],
}


def test_each_flag_is_a_parameter_or_a_setting_or_is_read():
    """`call_with_flags` goes by names, so it would drop the flag of a renamed parameter."""
    files = [*ROOT.glob("spark_smt/cli/*.py"), *ROOT.glob("decoder/smt_decoder/cli/*.py")]
    pattern = r"""(?:arguments\.|vars\(arguments\)\.get\(")(\w+)"""
    read = {name for file in files for name in re.findall(pattern, file.read_text())}
    for package in (smt_decoder, spark_smt):
        for name in package.__all__:
            if name.endswith("Settings"):
                read |= set(declarations(getattr(package, name)))
    for command in COMMANDS:
        parameters = [inspect.signature(one).parameters for one in CALLED.get(command.name, ())]
        names = {action.dest for action in actions_of(command)}
        assert not names - read.union(*parameters), command.name
