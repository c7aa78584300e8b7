"""Put the library's advice in terms of the command's flags."""

import re
import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_TEXT = r"""(?:"[^"]*"|'[^']*')"""
_ENTRY = rf"({_TEXT}): (\([^)]*\)|{_TEXT}|[^,}}]+)"


def _entries(match: re.Match[str]) -> str:
    """Write a dict of ``assume``, ``use`` or ``laws`` as flags."""
    option, flags = match["option"], []
    for key, value in re.findall(_ENTRY, match["entries"]):
        value = value.strip("()\"'").replace(", ", ":")
        value = {"...": "LAW" if option == "laws" else "VALUE", "low:high": "LOW:HIGH"}.get(
            value, value
        )
        flags.append(f"--{option.removesuffix('s')} {shlex.quote(f'{key[1:-1]}={value}')}")
    return " ".join(flags)


# Each pattern and what replaces it, in this order.
_FLAGS: dict[str, Any] = {
    # The reader names an option in both ways, as in: count= (--count).
    r"\b[a-z_]+=\S* \((--[a-z -]+)\)": r"\1",
    r"(?P<option>assume|use|laws)=\{(?P<entries>[^}]*)\}": _entries,
    r"\{(?P<entries>[^}]*)\} to (?P<option>assume)=": _entries,
    r"\bassume\[['\"](.*?)['\"]\]": r"--assume '\1'",
    r"\bdrop=\[\.\.\.\]": "--drop N1,N2",
    r"a range \(low, high\)": "a range LOW:HIGH",
    r"(?<![-\w])assume(?= (has|fixes|cannot|names|gives)\b)|(?<=out of )assume\b": "--assume",
    r"Ask reliability_interval.*for method=\"exact\"": "Give --interval exact",
    r"(plan rests on) method=\"exact\"": r"\1 the exact bound",
    r"K=(\d+) devices can show nothing if failures=": r"\1 devices can show nothing if ",
    r"put Arrhenius\(\), .*? with make_pipeline": "give it --law arrhenius, q10 or power",
    r"put the law before the estimator with make_pipeline": "name the law with --law",
    r", and with fit_intercept=False|, or build a model with known values by from_params": "",
    r"every parameter but the scale's intercept": "every constant",
    r"(List the stresses with --stress)(?=;)": r"\1, one flag for each",
    r"labels of params_": "parameters' own labels",
    r"check that n counts": "check that the file counts",
    r"\bmix needs": "A mix in --use needs",
    r"between the rows of X": "between its conditions",
    r"\bmethod=['\"](\w+)['\"]": r"--interval \1",
    r"\bin assume=": "with --assume NAME=VALUE",
    r"Try penalty\b(?!=)": "Try --penalty 1",
    r"\bpenalty=([\d.]+\b)": r"--penalty \1",
    r"\bshape=['\"]constant['\"]": "--shape constant",
    r"\b(duds|immune|dispersion|exact_times)=True": r"--\1",
    r"\b(duds|immune|dispersion)=False": r"--no-\1",
    r"--exact_times": "--exact-times",
    r"\bexact_times=False": "--no-exact-times",
    r"(?:the|a) exponential family": "--family exponential",
    r"\bfamily=['\"]([\w-]+)['\"]": r"--family \1",
    r"\b([Uu]se|with|[Tt]ry|give) beta=([\d.]*\d)": r"\1 --robustness \2",
    r"(?<![-\w])beta=(?=\d)": "robustness ",
    r"\b(usable|smaller|larger|Use a|raise|No) beta\b": r"\1 --robustness",
    r"2 beta / \(1 \+ 2 beta\) = ": "",
    r"Choose a smaller pilot, or another criterion": "Give --robustness a number",
    r"; see cv_results_\['error'\]": "",
    # The library counts these rows from 0.
    r"^n has (failures at time 0.*?),? in row (\d+)(?:: got \d+)?": (
        lambda match: f"Group {int(match[2]) + 1} has {match[1]}"
    ),
    r"intervals of rows (\d+) and (\d+)": (
        lambda match: f"intervals of groups {int(match[1]) + 1} and {int(match[2]) + 1}"
    ),
    r"groups in the row\(s\)|the row\(s\)(?= \[)": "group(s)",
    r"\b(?:temperature_)?unit=['\"](\w+)['\"]": r"--temperature-unit \1",
    r"(?:pass )?X_stress=None": "--no-stress",
    r", or censor the test there with step_stress_table": "",
    r"with a one-shot estimator, since= and --duds": "as readouts, with --duds",
    r"as a row with since=0": "as a row at time 0",
    r", as one-hot columns do \(use drop='first'\)": "",
    r": wald_test can test the shape's slopes": "",
    r"with OutlierScreen": "under Suspect groups",
    r"(?<!['\"])\bchange_times\b(?!['\"])=?": "--change-times",
    r"(?<!['\"])\bend_time\b(?!['\"])": "--end-time",
    r" Raise max_iter to \d+\.": "",
    r"max_iter=": "",
}


def in_flags(message: str) -> str:
    """Translate one of the library's messages."""
    for python, flag in _FLAGS.items():
        message = re.sub(python, flag, message)
    return message


@contextmanager
def collected() -> Iterator[list[str]]:
    """Yield a list, which at the end holds the warnings that were given, and show none."""
    messages: list[str] = []
    ours = (UserWarning, RuntimeWarning)
    with warnings.catch_warnings(record=True) as caught:
        for category in ours:
            warnings.simplefilter("always", category)
        yield messages
    messages += [str(warning.message) for warning in caught if issubclass(warning.category, ours)]
