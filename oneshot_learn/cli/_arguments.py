"""The command's flags."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import __version__

DATASETS = ("electro_explosive", "electric_current", "melioidosis", "solar_lighting")
FAMILIES = ("weibull", "lognormal", "loglogistic", "logistic_exponential", "gamma", "exponential")
LAWS = ("arrhenius", "power", "eyring", "linear")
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
}


def _number(rule: str, holds: Callable[[float], bool], word: str = "") -> Callable[[str], Any]:
    def read(text: str) -> float | str:
        if word and text.lower() == word:
            return word
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and holds(value)):
            raise argparse.ArgumentTypeError(f"must be {rule}, got {text!r}")
        return value

    return read


def _list_of(read: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [read(part) for part in text.split(",")]


def _family(text: str) -> str:
    squeezed = {name.replace("_", ""): name for name in FAMILIES}
    return squeezed.get(text.lower().replace("-", "").replace("_", ""), text.lower())


def parser() -> argparse.ArgumentParser:
    """Build the parser. Flags cannot be abbreviated, so a new one never breaks a script."""
    top = argparse.ArgumentParser(
        prog="oneshot-learn", description="Robust analysis of life tests.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    fit = top.add_subparsers(dest="command", required=True).add_parser(
        "fit",
        help="fit a test, and predict life in service",
        usage="%(prog)s (FILE | --dataset NAME) [options]",
        description="Fit a one-shot or step-stress life test, and predict life in service.",
        epilog="example: oneshot-learn fit test.xlsx --stress temperature:arrhenius "
        "--use temperature=25 --mission-time 87660 --report report.html",
        allow_abbrev=False,
    )
    positive = _number("a number above 0", lambda value: value > 0)

    source = fit.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", metavar="FILE", help="a CSV, text or Excel file")
    source.add_argument("--dataset", choices=DATASETS, help="a bundled data set")

    add = fit.add_argument_group("the question").add_argument
    add("--use", action="append", metavar="COLUMN=VALUE", help="a stress in service; repeatable")
    add(
        "--mission-time",
        type=positive,
        action="append",
        metavar="TIME",
        help="in the data's unit of time; repeatable",
    )
    add(
        "--confidence",
        default=0.95,
        metavar="LEVEL",
        help="default: 0.95",
        type=_number("a fraction between 0.5 and 1, such as 0.9", lambda value: 0.5 < value < 1),
    )
    add(
        "--interval",
        choices=("delta", "profile", "bootstrap"),
        default="delta",
        help="the method for the answer's bounds (default: delta)",
    )

    add = fit.add_argument_group("the model").add_argument
    add(
        "--stress",
        action="append",
        metavar="COLUMN[:LAW]",
        help=f"a stress column and its law: {', '.join(LAWS)} or factor; repeatable",
    )
    add("--no-stress", action="store_true", help="take no column for a stress")
    add(
        "--law",
        choices=LAWS,
        default="linear",
        help="the law of every stress that names none (default: linear)",
    )
    add(
        "--temperature-unit",
        choices=("celsius", "kelvin", "fahrenheit"),
        help="for arrhenius and eyring (default: from the header, or else celsius)",
    )
    add(
        "--family",
        type=_family,
        choices=(*FAMILIES, "auto"),
        default="weibull",
        metavar="NAME",
        help=f"{', '.join(FAMILIES)} or auto (default: weibull)",
    )
    add(
        "--shape",
        metavar="stress|constant|COLUMNS",
        help="the stresses that the shape depends on (default: stress, for all)",
    )
    add(
        "--beta",
        default=0.5,
        metavar="NUMBER|auto",
        type=_number("a number from 0 up, or auto", lambda value: value >= 0, "auto"),
        help="the robustness; 0 is maximum likelihood (default: 0.5)",
    )
    add(
        "--penalty",
        type=_number("a number from 0 up", lambda value: value >= 0),
        default=0.0,
        metavar="NUMBER",
        help="ridge shrinkage, for data with no finite optimum",
    )
    add("--screen", action="store_true", help="drop test groups that contradict the others")

    add = fit.add_argument_group("step stress: failures timed exactly").add_argument
    add("--change-times", type=_list_of(positive), metavar="T1,T2", help="when the stress changed")
    add(
        "--step-stresses",
        type=_list_of(_number("a number", lambda value: True)),
        metavar="S1,S2",
        help="the stress in each step, if the file has no column for each",
    )
    add(
        "--exact-times",
        action=argparse.BooleanOptionalAction,
        help="exact failure times, with no change of stress (default: as the file shows)",
    )
    add("--end-time", type=positive, metavar="TIME", help="default: the last survivors' time")
    add(
        "--time-unit",
        type=positive,
        metavar="TIME",
        help="the time that counts as 1 inside the loss (default: the end)",
    )

    add = fit.add_argument_group("the file, where it is ambiguous").add_argument
    for name, text in READER_FLAGS.items():
        add(f"--{name}", help=text)
    add(
        "--failure-value",
        action="append",
        metavar="VALUE",
        help="a value of the outcome that means failure; repeatable",
    )
    add(
        "--skip-lines",
        type=_list_of(positive),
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
    for name, text in READER_SWITCHES.items():
        add(f"--{name.replace('_', '-')}", action=argparse.BooleanOptionalAction, help=text)

    add = fit.add_argument_group("the output").add_argument
    add("--json", action="store_true", help="print JSON in place of text")
    add("--report", type=Path, metavar="FILE.html", help="also write a self-contained report")
    add("--seed", type=int, default=0, help="for the bootstrap and for folds (default: 0)")
    return top
