"""The command's flags. Nothing here imports NumPy, so the help comes at once."""

import argparse
from pathlib import Path
from typing import Any

from .. import __version__
from ._values import assumption, bounded, duration, list_of, probability, unit_name, whole

DATASETS = ("electro_explosive", "electric_current", "melioidosis", "solar_lighting")
FAMILIES = ("weibull", "lognormal", "loglogistic", "logistic_exponential", "gamma", "exponential")
LAWS = ("arrhenius", "power", "eyring", "q10", "linear")
# The flags that go to read_table as they are.
READER_FLAGS = {
    "time": "the column of times; with --start, of the ends",
    "start": "the column of the intervals' starts, or of the dates from which age counts",
    "tested": "the column of the numbers tested, or one number for every row",
    "failed": "the column of the numbers failed",
    "survived": "the column of the numbers that survived",
    "outcome": "the column that says whether a row's devices failed",
    "count": "the column of the numbers with that outcome, or 1",
    "inspections": "'repeated' if the same units were read out each time, or 'destructive'",
    "cells": "what cells such as 2/20 count, as in failed/tested; or 'failed' or 'survived'",
    "sheet": "the name of a workbook's sheet",
    "encoding": "of a text file, such as cp1251",
    "delimiter": "one character, 'tab' or 'space'",
    "decimal": "the decimal mark, '.' or ','",
}
# Its questions that take a yes or a no.
READER_SWITCHES = {
    "totals": "whether a row that may be a total is one",
    "cumulative": "whether the numbers failed are running totals",
    "all_failed": "whether every device failed, in a file with no outcomes",
    "day_first": "whether the date 01/02/2020 is the first of February",
    "exact_times": "whether a failure's time is when it happened, and not when it was found",
}


_EXTRAS = {
    "duds": "allow for a fraction that never worked",
    "immune": "allow for a fraction that never fails",
    "dispersion": "widen the bounds by the scatter between groups",
}
_POSITIVE = bounded("a number above 0", lambda value: value > 0)
_NOT_THE_SHAPE = "0 is maximum likelihood. It is not the Weibull shape, which is --assume shape=..."


def _family(text: str) -> str:
    squeezed = {name.replace("_", ""): name for name in FAMILIES}
    return squeezed.get(text.lower().replace("-", "").replace("_", ""), text.lower())


class _TimeUnit(argparse.Action):
    """A word names the file's unit. A number, for `fit`, is the estimator's ``time_unit``."""

    def __call__(self, parser: Any, options: Any, text: Any, flag: Any = None) -> None:
        try:
            if self.const and not text.strip().isalpha():
                options.time_unit = duration(text)
            else:
                options.file_unit = unit_name(text)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


class _Law(argparse.Action):
    """LAW is for all the stresses, and COLUMN=LAW for one. ``const`` holds the choices of each."""

    def __call__(self, parser: Any, options: Any, text: Any, flag: Any = None) -> None:
        column, _, law = text.rpartition("=")
        if law not in (choices := self.const[bool(column)]):
            raise argparse.ArgumentError(self, f"a law is one of {', '.join(choices)}; got {law!r}")
        if column:
            options.laws = [*options.laws, (column, law)]
        else:
            options.law = law


def _command(commands: Any, name: str, summary: str, example: str) -> argparse.ArgumentParser:
    """Add a command. All but `plan` read a test."""
    needs = "--require R --mission-time TIME (--duration TIME | --devices N)"
    command: argparse.ArgumentParser = commands.add_parser(
        name,
        prog=f"oneshot-learn {name}",
        help=summary,
        usage=f"%(prog)s {needs if name == 'plan' else '(FILE | --dataset NAME)'} [options]",
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example: oneshot-learn {name} {example}",
        allow_abbrev=False,
    )
    command.set_defaults(file_unit=None, report=None, step_stresses=None, laws=[])
    if name != "plan":
        source = command.add_mutually_exclusive_group(required=True)
        source.add_argument("file", nargs="?", metavar="FILE", help="a CSV, text or Excel file")
        source.add_argument("--dataset", choices=DATASETS, help="a bundled data set")
    return command


def _question(command: argparse.ArgumentParser, name: str) -> Any:
    add = command.add_argument_group("the question").add_argument
    mix = "; for a mix, add each share of time, as in --use 25@90%% --use 50@10%%"
    add(
        "--use",
        action="append",
        metavar="COLUMN=VALUE",
        help="a stress in service; repeatable" + mix * (name != "plan"),
    )
    add(
        "--mission-time",
        type=duration,
        action="append",
        required=name != "fit",
        metavar="TIME",
        help="the age that matters, such as 15y, 18mo or 2000h; a bare number is in the data's unit"
        + "; repeatable" * (name == "fit"),
    )
    add(
        "--require",
        type=probability(0, "0.99 or 99"),
        required=name == "plan",
        metavar="R",
        help="the reliability required at that age, such as 0.99 or 99",
    )
    add(
        "--confidence",
        type=probability(0.5, "0.9 or 90"),
        default=0.95 if name == "fit" else 0.9,
        metavar="LEVEL",
        help="such as 0.9 or 90 (default: %(default)s)",
    )
    return add


def _life(command: argparse.ArgumentParser, name: str) -> Any:
    add = command.add_argument_group("the model").add_argument
    add(
        "--assume",
        type=assumption,
        action="append",
        metavar="NAME=VALUE",
        help="what is known already: a value, or a range LOW:HIGH that holds it with 95%% "
        "probability. NAME is shape, duds, immune, or a stress for its law's constant, such as "
        "the activation energy in eV; repeatable",
    )
    laws = [law for law in LAWS if law != "eyring" or name == "fit"]
    own = [*laws, *{"fit": ["factor"], "assess": ["factor", "ignore"], "plan": []}[name]]
    if name != "plan":
        add(
            "--stress",
            action="append",
            metavar="COLUMN[:LAW]",
            help="a stress column, and perhaps its law; repeatable. No other column is then used",
        )
        add("--no-stress", action="store_true", help="take no column for a stress")
    default = "linear" if name == "fit" else "from the stress's name"
    add(
        "--law",
        action=_Law,
        const=(laws, own),
        metavar="[COLUMN=]LAW",
        help=f"the law of one stress, or of all that name none: {', '.join(own)} (default: "
        f"{default}); repeatable",
    )
    add(
        "--temperature-unit",
        choices=("celsius", "kelvin", "fahrenheit"),
        help="for arrhenius, eyring and q10 (default: from the header, or else celsius)",
    )
    families = (*FAMILIES, "auto") if name == "fit" else FAMILIES
    add(
        "--family",
        type=_family,
        choices=families,
        default=None if name == "assess" else "weibull",
        metavar="NAME",
        help=f"{', '.join(families)} (default: weibull)",
    )
    return add


def _steps(command: argparse.ArgumentParser) -> Any:
    add = command.add_argument_group("step stress and exact times").add_argument
    add("--change-times", type=list_of(duration), metavar="T1,T2", help="when the stress changed")
    add(
        "--step-stresses",
        type=list_of(bounded("a number", lambda value: True)),
        metavar="S1,S2",
        help="the stress in each step, if the file has no column for each",
    )
    return add


def _file(command: argparse.ArgumentParser, name: str) -> Any:
    add = command.add_argument_group("the file, where it is ambiguous").add_argument
    loss = "; or for exact times, the time that counts as 1 inside the loss (default: the end)"
    add(
        "--time-unit",
        action=_TimeUnit,
        const=name == "fit",
        metavar="UNIT",
        help="the unit of the file's times, such as hours" + loss * (name == "fit"),
    )
    for flag, text in READER_FLAGS.items():
        add(f"--{flag}", help=text)
    add(
        "--failure-value",
        action="append",
        metavar="VALUE",
        help="a value of the outcome that means failure; repeatable",
    )
    add(
        "--skip-lines",
        type=list_of(_POSITIVE),
        action="extend",
        metavar="N1,N2",
        help="lines to leave out",
    )
    add(
        "--fill-down",
        action="append",
        metavar="COLUMN",
        help="a column in which an empty cell repeats the one above; repeatable",
    )
    for flag, text in READER_SWITCHES.items():
        add(f"--{flag.replace('_', '-')}", action=argparse.BooleanOptionalAction, help=text)

    add = command.add_argument_group("the output").add_argument
    add("--json", action="store_true", help="print JSON in place of text")
    add("--report", type=Path, metavar="FILE.html", help="also write a self-contained report")
    add("--seed", type=int, default=0, help="for the bootstrap and for folds (default: 0)")
    return add


def _assess(commands: Any) -> None:
    command = _command(
        commands,
        "assess",
        "say whether a test shows the reliability that is required",
        "test.xlsx --use 30 --mission-time 15y --confidence 90 --require 0.99 "
        "--assume temperature=0.5:0.9 --assume shape=2 --report report.html",
    )
    _question(command, "assess")
    add = _life(command, "assess")
    add(
        "--robustness",
        "--beta",
        dest="beta",
        type=bounded(
            "from 0 to 1. It is the robustness; for the Weibull shape, use --assume shape=VALUE",
            lambda value: 0 <= value <= 1,
        ),
        metavar="NUMBER",
        help=f"the resistance to outliers (default: from the data); {_NOT_THE_SHAPE}",
    )
    for flag, text in _EXTRAS.items():
        add(
            f"--{flag}",
            action=argparse.BooleanOptionalAction,
            help=f"{text} (default: from the data)",
        )
    add(
        "--interval",
        choices=("exact", "profile", "bootstrap"),
        help="the method for the bound (default: from the data)",
    )
    add(
        "--drop",
        type=list_of(whole(1)),
        action="extend",
        metavar="N1,N2",
        help="test groups to leave out, by their numbers in the report",
    )
    _steps(command)
    add = _file(command, "assess")
    add("--explain", action="store_true", help="also print each choice, with its reason")


def _plan(commands: Any) -> None:
    command = _command(
        commands,
        "plan",
        "find how many devices, or how long a test, would show it",
        "--require 0.99 --confidence 90 --mission-time 15y --use temperature=30 "
        "--test temperature=85 --duration 2000h --assume temperature=0.7 --assume shape=2",
    )
    _question(command, "plan")
    group = command.add_argument_group("the test")
    add, size = group.add_argument, group.add_mutually_exclusive_group(required=True).add_argument
    add("--test", action="append", metavar="NAME=VALUE", help="a stress in the test; repeatable")
    size("--duration", type=duration, metavar="TIME", help="its length, to find the fewest devices")
    size("--devices", type=whole(1), metavar="N", help="its size, to find the shortest test")
    add("--failures", type=whole(0), default=0, metavar="N", help="the most allowed (default: 0)")
    _life(command, "plan")
    command.add_argument("--json", action="store_true", help="print JSON in place of text")


def _fit(commands: Any) -> None:
    command = _command(
        commands,
        "fit",
        "fit a model of your own choice, and predict life in service",
        "test.xlsx --stress temperature:arrhenius --use temperature=25 --mission-time 10y "
        "--report report.html",
    )
    add = _question(command, "fit")
    add(
        "--interval",
        choices=("delta", "profile", "bootstrap", "exact"),
        default="delta",
        help="the method for the answer's bounds (default: delta)",
    )
    add = _life(command, "fit")
    add(
        "--shape",
        metavar="stress|constant|COLUMNS",
        help="the stresses that the shape depends on (default: stress, for all)",
    )
    add(
        "--robustness",
        "--beta",
        dest="beta",
        default=0.5,
        metavar="NUMBER|auto",
        type=bounded("a number from 0 up, or auto", lambda value: value >= 0, "auto"),
        help=f"the resistance to outliers (default: 0.5); {_NOT_THE_SHAPE}",
    )
    for flag, text in _EXTRAS.items():
        add(f"--{flag}", action=argparse.BooleanOptionalAction, default=False, help=text)
    add(
        "--penalty",
        type=bounded("a number from 0 up", lambda value: value >= 0),
        default=0.0,
        metavar="NUMBER",
        help="ridge shrinkage, for data with no finite optimum",
    )
    add("--screen", action="store_true", help="drop test groups that contradict the others")
    add = _steps(command)
    add("--end-time", type=duration, metavar="TIME", help="default: the last survivors' time")
    _file(command, "fit")


def parser() -> argparse.ArgumentParser:
    """Build the parser. Flags cannot be abbreviated, so a new one never breaks a script."""
    top = argparse.ArgumentParser(
        prog="oneshot-learn", description="Robust analysis of life tests.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for add in (_assess, _plan, _fit):
        add(commands)
    return top
