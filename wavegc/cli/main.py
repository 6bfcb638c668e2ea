"""The entry point: choose a command, hand PETSc its options, and end with the right status.

A command is a module of this package with `HELP`, `add_arguments(parser)` and
`execute(args) -> int`. It imports heavy things inside `execute`, so that `--help` is quick.
"""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import NoReturn

from wavegc import __version__, environment
from wavegc.cli.common.failure import is_expected, report
from wavegc.errors import InputError

COMMANDS = ("init", "check", "run", "gradient", "plot", "export", "converge", "tables")
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Raise, since argparse itself would print the message on every rank."""
        if re.match(r"unrecognized arguments: -\w", message):
            message += "; options for PETSc go after `--`"
        raise InputError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command line, by default this process's, and return the exit status."""
    ours, for_petsc = _split(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(ours).parse_args(ours or ["--help"])
        args.petsc_options = for_petsc
        if argv is None:
            # Firedrake gives PETSc the whole command line, where our flags must not appear.
            sys.argv[1:] = for_petsc
            environment.prepare_lone_process()
        environment.prepare()
        with args.catch_signals() as args.signals:
            if for_petsc:
                _start_petsc(for_petsc)
            return int(args.execute(args))
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        status = report(error)
        if argv is None and not is_expected(error):
            os._exit(status)  # The libraries may hang or crash as they tidy up.
        return status


def _start_petsc(options: list[str]) -> None:
    """Start PETSc with the user's options, before an import starts it without them."""
    import_module("petsc4py").init(["wavegc", *options])
    warnings.filterwarnings("ignore", "Calling petsctools.init but PETSc has already")


def _split(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The words before `--`, and those after it."""
    cut = words.index("--") if "--" in words else len(words)
    return list(words[:cut]), list(words[cut + 1 :])


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """The parser for the command that `words` name, or for all commands if they name none."""
    parser = _Parser(
        prog="wavegc",
        description="Solve wave equations with Galerkin-collocation schemes in time.",
        epilog="Exit status: 0 finished, 2 bad input, 75 stopped early with a checkpoint, "
        "1 any other failure.",
    )
    parser.add_argument("--version", action="version", version=f"wavegc {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in words[:1] if words and words[0] in COMMANDS else COMMANDS:
        module = import_module(f"wavegc.cli.{name}")
        command = commands.add_parser(
            name, help=module.HELP, description=module.HELP, allow_abbrev=False
        )
        command.set_defaults(execute=module.execute, catch_signals=nullcontext)
        module.add_arguments(command)
    return parser
