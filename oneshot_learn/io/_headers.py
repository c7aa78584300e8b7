"""The words that people use in headers and in outcome columns."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME_UNITS = _set(
    "h hr hrs hour hours khr d day days wk wks week weeks month months yr yrs years s sec secs "
    "seconds min mins minutes cycles miles km stunden tage heures jours horas dias"
)
_TIME = (_TIME_UNITS - _set("h d s min")) | _set(
    "time times tau duration life lifetime ttf mileage zeit dauer temps duree tiempo tempo"
)
_TIME_QUALIFIERS = _set(
    "inspection inspected test testing exposure elapsed observation observed storage aging ageing "
    "readout survival failure fail event to at of in on the number no n"
)
_TESTED = _set(
    "tested tests inspected exposed trials risk examined treated gepruft getestet testes"
)
_FAILED = _set(
    "failed fail fails failure failures failing dead death deaths died killed defective defectives "
    "events broken cracked rejects rejected ausfalle ausgefallen defaillances fallos fallas"
)
_SURVIVED = _set(
    "survived survivors survivor surviving survivals alive passed pass passes passing ok good "
    "working success successes successful unfailed censored suspended suspensions"
)
_OUTCOME = _set("outcome result results status state event censoring censor cens response")
_OUTCOME_QUALIFIERS = _set("test inspection final type indicator flag code or f s")
_COUNT = _set("count counts n number num qty quantity anzahl")
_DEVICES = _set("units devices items samples specimens parts pieces pcs animals mice subjects size")
_DEVICE = _set("unit device item sample specimen part animal mouse subject patient dut test run")
_FILLER = _COUNT | _DEVICES | _set("no nr of total at on is has observed the")
_PERCENT = _set("percent percentage pct fraction frac proportion prop rate ratio probability prob")
_ESTIMATE = _set("reliability unreliability cdf phat expected predicted fitted residual yield")
_IDENTIFIER = _set("id serial sn index idx row obs record rownames barcode")
_REMARK = _set(
    "note notes comment comments remark remarks description date timestamp operator technician "
    "tester inspector engineer by name source reference bemerkung kommentar datum"
)
_LABEL = _set(
    "group set lot batch chamber oven cell leg rack slot position site lab replicate rep block "
    "condition station board tray channel fixture code year step"
)
_OTHER_DATA = _set("start begin end from lower upper removed withdrawn lost invalid excluded")
_STRESS = _set(
    "stress temperature temp temperatur celsius kelvin fahrenheit degc volt volts voltage kv "
    "current amps ma humidity rh load force pressure dose dosage concentration conc vibration "
    "strain torque speed rpm power field amplitude radiation irradiance ph acceleration shock"
)

FAILURE_LABELS = (_FAILED - {"events"}) | _set("f ng nok nogo bad event exact left l leftcensored")
SURVIVAL_LABELS = _SURVIVED | _set("p s c r go suspension right rightcensored notfailed nofailure")
YES = _set("1 yes y true t")
NO = _set("0 no n false f")

ROLES = ("time", "tested", "failed", "survived", "outcome", "count")


class Meaning(NamedTuple):
    """What a header suggests. Where two columns suggest one role, a sure one wins.

    Besides `ROLES`, the kinds are "stress", "percent" and "result" (derived from the outcomes),
    "identifier", "remark", "label" (of a group), "frequency" (a count or a stress), "doubtful"
    and "unknown".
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
    if name & _REMARK and not name & (_STRESS | _TIME - {"time"}) and not outcomes:
        return Meaning("remark")
    if name & _OTHER_DATA and not name & _STRESS:
        return Meaning("doubtful")
    if name & _TIME and "per" not in name and not (name & _STRESS and "life" in name):
        return Meaning("time", name <= _TIME | _TIME_UNITS | _TIME_QUALIFIERS)
    if unit and unit <= _TIME_UNITS and not name & _STRESS and not outcomes:
        return Meaning("time", False)
    if name == {"age"} or header.strip() == "t":
        return Meaning("time", False)
    if outcomes and everything & {"cumulative", "cum", "expected", "predicted", "fitted"}:
        return Meaning("result")
    if name & _FAILED and name & _SURVIVED or core == {"p", "f"} or core == {"go"}:
        return Meaning("outcome")
    if core - {"not", "non"} <= _FAILED and core & _FAILED:
        return Meaning("survived" if core & {"not", "non"} else "failed")
    for kind, known in (("survived", _SURVIVED), ("tested", _TESTED)):
        if core & known and core <= known | ({"right"} if kind == "survived" else set()):
            return Meaning(kind)
    if core & (_OUTCOME | _FAILED) and core <= _OUTCOME | _OUTCOME_QUALIFIERS | _FAILED:
        return Meaning("outcome")
    if name & _STRESS or "°" in header or "step" in name and any(map(str.isdigit, name)):
        return Meaning("doubtful" if outcomes else "stress")
    if name in ({"frequency"}, {"freq"}):
        return Meaning("stress" if unit else "frequency", bool(unit))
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
    if name & _LABEL and not unit:
        return Meaning("label")
    if core <= _PERCENT:
        return Meaning("doubtful")
    return Meaning("stress" if unit - {"percent"} else "unknown", False)


def count_roles(cells: list[str], named: list[str]) -> int:
    """Count the roles, and the columns named by the user, that a row mentions as a header would."""
    texts = {cell.casefold() for cell in cells if cell}
    given = texts & {name.strip().casefold() for name in named}
    kinds = {meaning(cell).kind for cell in cells if cell and cell.casefold() not in given}
    return len(given) + len(kinds.intersection(ROLES))
