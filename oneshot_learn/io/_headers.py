"""The words that people use in headers and in outcome columns."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SPELLINGS = {
    "seconds": "s sec secs second sekunden",
    "minutes": "min mins minute minuten",
    "hours": "h hr hrs hour stunden std heures horas",
    "kilohours": "kh khr khrs khours",
    "days": "d day tage jours dias",
    "weeks": "wk wks week wochen semaines semanas",
    "months": "mo mos month monate mois meses",
    "years": "y yr yrs year jahre ans anos",
    "cycles": "cyc cycle zyklen ciclos",
    "kilocycles": "kcycles kcyc kilocycle",
    "megacycles": "megacycle",
    "miles": "mi mile",
    "kilomiles": "kmiles",
    "kilometres": "km kms kilometers",
    "revolutions": "revs",
    "operations": "ops",
    "actuations": "",
}
_UNIT_NAMES = {word: unit for unit, short in _SPELLINGS.items() for word in (unit, *short.split())}
_TIME_UNITS = frozenset(_UNIT_NAMES)
_ONLY_UNITS = _set("h d s y kh mi mo mos min std ans year cyc cycle second ops revs")
_TIME = (_TIME_UNITS - _ONLY_UNITS) | _set(
    "time times tau duration life lifetime ttf mileage zeit dauer temps duree tiempo tempo"
)
_TIME_QUALIFIERS = _set(
    "inspection inspected test testing exposure elapsed observation observed storage aging ageing "
    "readout survival failure fail event to at of in on the number no n age"
)
_VAGUE_TIMES = [_set(x) for x in ("age", "readout", "readpoint", "read point", "age at test")]
_SCALES = _set("k m x e kilo mega hundred hundreds thousand thousands million millions log ln")
_START = _set("start starts starting begin beginning from lower left l lo low last previous von")
_END = _set("end ends ending to upper right u r hi high until stop first found bis")
_BOUND = _set("bound limit endpoint interval state good ok pass passed seen working failed read")
_TESTED = _set(
    "tested tests inspected exposed trials risk examined treated fired firings pulled gepruft "
    "getestet testes entering ss"
)
_FAILED = _set(
    "failed fail fails failure failures failing dead death deaths died killed defective defectives "
    "events broken cracked rejects rejected ausfalle ausgefallen defaillances fallos fallas "
    "nofire nofires misfire misfires misfired dud duds ftf"
)
# Survivors that leave a test at a time of their own, as they do where failures are timed.
CENSORED = _set("censored suspended suspension suspensions runout runouts rightcensored")
_SURVIVED = CENSORED | _set(
    "survived survivors survivor surviving survivals alive passed pass passes passing ok good "
    "working success successes successful unfailed remaining fires"
)
_OUTCOME = _set("outcome result results status state event censoring censor cens response")
_OUTCOME_QUALIFIERS = _set("test inspection final type indicator flag code or f s")
_MODE = _set("mode modes cause mechanism")
_REMOVED = _set("removed removals withdrawn withdrawals lost")
_CUMULATIVE = _set("cumulative cum cumul cumulated accumulated running kumuliert")
_NEW = _set("new newly additional incremental interval since last previous period this during")
_COUNT = _set("count counts n number num qty quantity anzahl")
_DEVICES = _set(
    "units devices items samples specimens parts pieces pcs animals mice subjects size rounds duts"
)
_DEVICE = _set("unit device item sample specimen part animal mouse subject patient dut test run")
_COUNT_PHRASE = rf"({'|'.join(sorted(_COUNT | _DEVICES))}|no|nr) (in|per|at|on|under) "
_FILLER = _COUNT | _DEVICES | _set("no nr of total at on in is has observed the")
_PERCENT = _set("percent percentage pct fraction frac proportion prop rate ratio probability prob")
_ESTIMATE = _set("reliability unreliability cdf phat expected predicted fitted residual yield")
SERIAL = _set("id serial sn barcode")
_IDENTIFIER = SERIAL | _set("index idx row obs record rownames")
_REMARK = _set(
    "note notes comment comments remark remarks description date timestamp operator technician "
    "tester inspector engineer by name source reference bemerkung kommentar datum"
)
_LABEL = _set(
    "group set lot batch chamber oven cell leg rack slot position site lab replicate rep block "
    "condition station board tray channel fixture code year step"
)
_OTHER_DATA = _set("start begin end from lower upper invalid excluded")
_STRESS = _set(
    "stress temperature temp temperatur celsius kelvin fahrenheit degc volt volts voltage kv "
    "current amps ma humidity rh load force pressure dose dosage concentration conc vibration "
    "strain torque speed rpm power field amplitude radiation irradiance ph acceleration shock "
    "degrees degreesc degreesf degreesk degf mpa gpa kpa ksi psi"
)

FAILURE_LABELS = (_FAILED - {"events"}) | _set(
    "f ng nok nogo bad event exact left l leftcensored notfired didnotfire failedtofire"
)
RUNNING_LABELS = CENSORED | _set(
    "s c r right cens censor susp running stillrunning stillworking inservice removed withdrawn "
    "endoftest"
)
SURVIVAL_LABELS = (
    _SURVIVED
    | RUNNING_LABELS
    | _set("p go notfailed nofailure nofail didnotfail intact fired fire functioned")
)
LEFT_LABELS = _set("left l leftcensored")
INTERVAL_LABELS = _set("interval i intervalcensored int")
YES = _set("1 yes y true t")
NO = _set("0 no n false f")

OUTCOME_LABELS = FAILURE_LABELS | SURVIVAL_LABELS | INTERVAL_LABELS | YES | NO

ROLES = ("time", "tested", "failed", "survived", "outcome", "count")


class Meaning(NamedTuple):
    """What a header suggests. Where two columns suggest one role, a sure one wins.

    Besides `ROLES`, the kinds are "stress", "percent" and "result" (derived from the outcomes),
    "identifier", "remark", "label" (of a group), "frequency" (a count or a stress), "mode" (of
    failure), "cumulative" (failures), "removed" (from the test), "truncation", "fraction",
    "doubtful" and "unknown".
    """

    kind: str
    sure: bool = True


def words(text: str) -> list[str]:
    """Split a header into lower-case words without accents."""
    text = unicodedata.normalize("NFKD", text)
    text = "".join(char for char in text if not unicodedata.combining(char))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\b[nN])(?=[A-Z][a-z])", " ", text).casefold()
    text = text.replace("%", " percent ").replace("#", " number ").replace("s/n", "sn")
    text = re.sub(r"\b(n|num)(?=fail|test|dead|surv|pass)", r"\1 ", text)
    text = re.sub(
        r"(?<![a-z])not?[-_ ]?fire(s?)(?![a-z])|(?:did )?not fired?|fail(?:ed|ures?) to fire",
        r"nofire\1",
        text,
    )
    text = re.sub(r"(?<![a-z])run[-_ ]out", "runout", text)
    text = re.sub(r"\b(hours|days|weeks|months|years|miles|\w*cycles|time)([lu])\b", r"\1 \2", text)
    return re.findall(r"[^\W\d_]+|\d+", text)


def label(cell: str) -> str:
    """Reduce an outcome to a form in which ``Fail`` equals ``FAIL`` and ``1.0`` equals ``1``."""
    cell = unicodedata.normalize("NFKC", cell).strip().rstrip(".") or cell
    cell = re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell)
    return re.sub(r"(?<=[^\W\d])[ _-]+(?=[^\W\d])", "", cell).casefold()


@lru_cache(maxsize=1024)
def meaning(header: str) -> Meaning:
    """Tell what a column holds, as far as its header says."""
    header = unicodedata.normalize("NFKC", header[:200])
    bare = re.sub(r"[(\[].*?[)\]]", " ", header)
    name, everything = set(words(bare)), set(words(header))
    unit = everything - name
    name = name or everything
    core = name - _FILLER - _DEVICE
    outcomes = everything & (_FAILED | _SURVIVED | {"survival", "mortality"})

    if outcomes and everything & _PERCENT or name == {"mortality"}:
        return Meaning("percent")
    if any(re.match(r"(left|right)?trun(?!k)", word) for word in name):
        return Meaning("truncation")
    if "entry" in name and name & (_TIME | {"age"}):
        return Meaning("truncation")
    if name & _FAILED and (everything & _CUMULATIVE or {"to", "date"} <= name or "far" in name):
        return Meaning("cumulative" if not everything & _ESTIMATE else "result")
    if name & _REMARK and not name & (_STRESS | _TIME - {"time"}) and not outcomes:
        return Meaning("remark")
    if core & _REMOVED and not name & (_STRESS | _TIME):
        return Meaning("removed")
    if core & _FAILED and core <= _FAILED | _NEW | _set("in found readout read point inspection"):
        return Meaning("failed")
    if core & (_TESTED | _DEVICES) | name & _DEVICES and core - _TESTED == {"start"}:
        return Meaning("tested")
    if name & _OTHER_DATA and not name & _STRESS:
        return Meaning("doubtful")
    if name & _TIME and "per" not in name and not (name & _STRESS and "life" in name):
        return Meaning("time", name <= _TIME | _TIME_UNITS | _TIME_QUALIFIERS)
    if unit and unit <= _TIME_UNITS and not name & _STRESS and not outcomes:
        return Meaning("time", False)
    if name - _TIME_UNITS in _VAGUE_TIMES or header.strip() == "t":
        return Meaning("time", False)
    if outcomes and everything & (_CUMULATIVE | {"expected", "predicted", "fitted"}):
        return Meaning("result")
    if core & _MODE and core <= _MODE | _FAILED | _OUTCOME_QUALIFIERS | {"root"}:
        return Meaning("mode")
    if name & _FAILED and name & _SURVIVED or core == {"p", "f"} or core == {"go"}:
        return Meaning("outcome")
    if core - {"not", "non"} <= _FAILED and core & _FAILED:
        return Meaning("survived" if core & {"not", "non"} else "failed")
    for kind, known in (("survived", _SURVIVED), ("tested", _TESTED)):
        if core & known and core <= known | ({"right"} if kind == "survived" else set()):
            return Meaning(kind)
    if re.match(_COUNT_PHRASE, " ".join(words(bare))) and core and not outcomes:
        return Meaning("count", False)
    if core & (_OUTCOME | _FAILED) and core <= _OUTCOME | _OUTCOME_QUALIFIERS | _FAILED:
        return Meaning("outcome")
    if name & _STRESS or "°" in header or "step" in name and any(map(str.isdigit, name)):
        return Meaning("doubtful" if outcomes else "stress")
    if name in ({"frequency"}, {"freq"}):
        return Meaning("stress" if unit else "frequency", bool(unit))
    if name <= _set("weight weights wt case") and name - {"case"} and not unit:
        return Meaning("frequency", False)
    if name == {"size"}:
        return Meaning("unknown", False)
    if outcomes or name & _ESTIMATE:
        return Meaning("result")
    if name & _IDENTIFIER and not name & _LABEL or name in ({"no"}, {"nr"}) or bare.strip() == "#":
        return Meaning("identifier")
    if not core and name & _DEVICE and not name & (_DEVICES | {"count", "total", "on", "n"}):
        return Meaning("identifier")
    if name and name <= _COUNT:
        return Meaning("count", False)
    if name and not core or name == {"k"} or core <= _LABEL and "size" in name:
        return Meaning("tested", False)
    if core <= _LABEL and name & (_DEVICES | _COUNT - {"number", "num", "n"}):
        return Meaning("count", False)
    if name & _LABEL and not unit:
        return Meaning("label")
    if core <= _PERCENT:
        return Meaning("fraction")
    return Meaning("stress" if unit - {"percent"} else "unknown", False)


@lru_cache(maxsize=1024)
def bound(header: str) -> str | None:
    """Tell whether a header names the "start" or the "end" of an interval of time."""
    name = set(words(header[:200]))
    rest = name - _TIME - _TIME_UNITS - _TIME_QUALIFIERS - _BOUND - {"t"}
    if rest and rest <= _START and not name & {"number", "no", "n"}:
        return "start"
    lifetime = "to" in name and name & {"failure", "fail", "event"}
    return "end" if rest <= _END and name & _END and not lifetime else None


def counts_something(header: str) -> bool:
    """Tell whether a header has a word for a number of things, as "Qty at load" has."""
    return bool(set(words(header)) & (_COUNT | _DEVICES) - {"n"})


def says_new(header: str) -> bool:
    """Tell whether a header says that it counts only the failures since the last readout."""
    return bool(set(words(header)) & _NEW)


def time_unit(text: str) -> str | None:
    """Return the one unit of time in a text; none if it is scaled, as in "Hours (x 1000)"."""
    found = words(text)
    units = {_UNIT_NAMES[word] for word in found if word in _UNIT_NAMES}
    scaled = any(word in _SCALES or re.fullmatch(r"10+|0+", word) for word in found)
    return units.pop() if len(units) == 1 and not scaled else None


class Heading(NamedTuple):
    """A header that is a time, as in "Failed at 250 h": its digits, unit and other words."""

    number: str
    unit: str | None
    rest: str


def heading(cell: str) -> Heading | None:
    """Read a header of a table that has its times across the top."""
    match = re.fullmatch(r"(\D*?)(\d(?:[\d.,' ]*\d)?)(\D*)", cell) if len(cell) < 60 else None
    if match is None:
        return None
    found = words(f"{match[1]} {match[3]}")
    known = _TIME | _TIME_QUALIFIERS | _FAILED | _SURVIVED | _TESTED | _FILLER | _CUMULATIVE | _NEW
    rest = [word for word in found if word not in _TIME_UNITS]
    if not set(rest) <= known | _set("t by after read point pull initial baseline"):
        return None
    return Heading(match[2], time_unit(" ".join(found)), " ".join(rest))


def tally(text: str) -> list[str]:
    """List which of "failed", "survived" and "tested" a text mentions, in its order."""
    kinds = {"failed": _FAILED, "survived": _SURVIVED, "tested": _TESTED | _set("total size")}
    return [kind for word in words(text) for kind, known in kinds.items() if word in known]


def says_cumulative(header: str) -> bool:
    """Tell whether a header says that it holds running totals."""
    return bool(set(words(header)) & _CUMULATIVE) or meaning(header).kind == "cumulative"
