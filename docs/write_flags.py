"""Print the reference of all flags, from the parsers: python docs/write_flags.py > docs/flags.md"""

from argparse import SUPPRESS, Action, ArgumentParser

from smt_decoder.cli.runner import Command
from spark_smt.cli import COMMANDS

INTRODUCTION = """\
# Flags

Every flag of every command, as `--help-all` gives it. See also
[what all commands share](commands.md). `docs/write_flags.py` writes this page.
"""


def usage_of(action: Action) -> str:
    """Write a flag with its arguments, such as `--source F...`."""
    words = [", ".join(action.option_strings)] if action.option_strings else []
    if isinstance(action.metavar, tuple):
        words += action.metavar
    elif action.nargs != 0:
        choices = " | ".join(map(str, action.choices or ()))
        repeats = "..." if action.nargs in ("+", "*") else ""
        words.append(f"{action.metavar or choices or action.dest.upper()}{repeats}")
    return " ".join(words)


def meaning_of(action: Action) -> str:
    """Fill in the flag's help, and say if it is required."""
    notes = ["required"] if action.required and action.option_strings else []
    if action.help:
        notes.append(action.help % vars(action))
    if action.metavar and action.choices:
        notes.append(f"one of {', '.join(map(str, action.choices))}")
    return "; ".join(notes).replace("<", "&lt;")


def section_of(command: Command) -> str:
    """Write a command's heading, and a table of its flags."""
    parser = ArgumentParser(add_help=False)
    command.add_arguments(parser)
    lines = [f"## {command.name}", "", f"{command.summary[0].upper()}{command.summary[1:]}.", ""]
    lines += ["| flag | meaning |", "| --- | --- |"]
    for group in parser._action_groups:
        actions = [action for action in group._group_actions if action.help != SUPPRESS]
        if actions and group not in (parser._positionals, parser._optionals):
            lines.append(f"| **{group.title}** | |")
        for action in actions:
            cells = [f"`{usage_of(action)}`", meaning_of(action)]
            lines.append("| {} | {} |".format(*(cell.replace("|", "\\|") for cell in cells)))
    return "\n".join(lines)


if __name__ == "__main__":
    print(INTRODUCTION, "\n\n".join(map(section_of, COMMANDS)), sep="\n")
