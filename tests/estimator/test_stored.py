"""What an earlier release stored still opens, whole.

Each folder ``data/stored_v<n>`` was written once, by running this file on the oldest dependency
versions, and is never edited.
"""

import contextlib
import io
import json
import pickle
import sys
import warnings
from pathlib import Path

import pytest
from cases import REFERENCE, SPELLS, spell_case
from numpy.testing import assert_allclose

import oneshot_learn as osl
from oneshot_learn import datasets, inference, planning, simulation
from oneshot_learn.cli import main
from oneshot_learn.io import read_table
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius

FOLDERS = sorted((Path(__file__).parents[1] / "data").glob("stored_v*[0-9]"))
COMMAND = "fit --dataset electro_explosive --use temperature_c=25 --mission-time 10 --json"
EXAMPLE = Path(__file__).parents[2] / "examples" / "storage_test.csv"
QUESTION = "--mission-time 15y --require 0.99 --assume temperature=0.5:0.9 --assume shape=2 --json"
LATER_COMMANDS = {
    "assess.json": f"assess FILE --use 30 {QUESTION}",
    "plan.json": f"plan --use temperature=30 --test temperature=85 --duration 2000h {QUESTION}",
}


def things():
    X, y = datasets.load_electro_explosive(return_X_y=True)
    solar = datasets.load_solar_lighting(return_X_y=True)
    plain = osl.WeibullOneShot(shape="constant").fit(X, y)
    piped = make_pipeline(Arrhenius(), osl.WeibullOneShot(shape="constant"))
    return {
        "one-shot": osl.LogNormalOneShot(0.4).fit(*datasets.load_electric_current(return_X_y=True)),
        "step stress": osl.WeibullStepStress(change_times=[5]).fit(*solar),
        "nest": OutlierScreen(BetaSearch(piped, [0, 0.5])).fit(X, y),
        "test": inference.wald_test(plain, "temperature_c"),
        "restricted": inference.fit_restricted(plain, "temperature_c"),
        "bootstrap": inference.bootstrap(plain, 100, 0),
        "plan": planning.optimal_plan(
            plain, [[35], [55]], X_use=[[25]], q=0.5, max_devices=500, max_duration=60
        ),
        "many": simulation.fit_many(plain, X, y["tau"], y["K"], [y["n"]]),
    }


def later_things():
    """Return what there has been to store since format 2."""
    fitted = {}
    for number in (2, 4, 5, 7, 9, 13, 15, 16):
        estimator, X, y = spell_case(SPELLS[number], 0)
        fitted[number] = estimator.set_params(**{"dispersion": True} if number == 7 else {}).fit(
            X, y
        )
    data = read_table(EXAMPLE)
    known = {"temperature": (0.5, 0.9), "shape": 2}
    answer = osl.assess(data.X, data.y, use=30, mission_time=131490, requirement=0.99, assume=known)
    plan = planning.demonstration_plan(
        osl.WeibullOneShot(), None, 10, None, reliability=0.9, tau=10
    )
    return {"models": fitted, "assessment": answer, "demonstration": plan}


def printed_json(command=COMMAND):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main([str(EXAMPLE) if word == "FILE" else word for word in command.split()])
    return out.getvalue()


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not (module.startswith("oneshot_learn") and "._" in f"{module}.{name}"), module
        return super().find_class(module, name)


# NumPy has moved the functions that its own old pickles name.
@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_pickles(folder):
    old, new = PublicOnly(io.BytesIO((folder / "objects.pickle").read_bytes())).load(), things()
    mean = old["one-shot"].mean_interval([[35, 50]], confidence=0.9)
    assert_allclose(mean.iloc[0, 2:], REFERENCE["worked_example"]["mean"]["log"], rtol=1e-3)
    for name, X in [("one-shot", [[60, 80]]), ("step stress", [[288]]), ("nest", [[25]])]:
        assert_allclose(*(both[name].summary() for both in (old, new)), rtol=1e-5)
        bounds = (both[name].quantile_interval(X, 0.5, method="profile") for both in (old, new))
        assert_allclose(*bounds, rtol=1e-4)
    assert str(old["test"]) == str(new["test"])
    assert_allclose(old["restricted"].params, new["restricted"].params, atol=1e-6)
    assert old["bootstrap"].mean_interval([[25]], confidence=0.8)["lower"].iloc[0] > 0
    assert old["plan"].n_devices == 500 and len(old["plan"].sensitivity())
    assert_allclose(old["many"].params, new["many"].params)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_json_keeps_every_key(folder):
    def compare(old, new):
        assert type(old) is type(new)
        if isinstance(old, dict):
            for key in old:
                compare(old[key], new[key])
        elif isinstance(old, list) and old:
            compare(old[0], new[0])

    old, new = json.loads((folder / "result.json").read_text()), json.loads(printed_json())
    compare(old, new)
    assert new["params"] == pytest.approx(old["params"])
    for name, command in LATER_COMMANDS.items() if folder != FOLDERS[0] else ():
        compare(json.loads((folder / name).read_text()), json.loads(printed_json(command)))


@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
@pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)
def test_pickles_of_later_kinds(folder):
    old = PublicOnly(io.BytesIO((folder / "later.pickle").read_bytes())).load()
    for number, model in old["models"].items():
        case = SPELLS[number]
        for fit in case["fits"][:1]:
            assert_allclose(model.params_, fit["params"], rtol=1e-5)
            score = model.score(*spell_case(case, 0)[1:]) * model._model().units(model._table())
            assert score == pytest.approx(fit["log_likelihood"])
        for method in ("profile", "exact"):
            if bound := case.get(f"{method}_90_lower"):
                asked = {"confidence": 0.9, "side": "lower", "method": method}
                found = model.reliability_interval([bound["X"]], bound["t"], **asked)
                assert found["lower"].iloc[0] == pytest.approx(bound["value"], rel=1e-3)
    assert old["models"][7].dispersion_ == pytest.approx(SPELLS[7]["at_beta_0"]["dispersion"])
    answer, plan = old["assessment"], old["demonstration"]
    assert str(answer).startswith("Met.") and len(answer.sensitivity) == 3
    assert answer.bounds(answer.shelf_life)["bound"].iloc[0] == pytest.approx(0.99, abs=1e-5)
    assert plan.K == 22 and plan.pass_probability(0.99) == pytest.approx(0.99**22)


def test_an_earlier_format_is_migrated_and_a_later_one_refused():
    with warnings.catch_warnings(action="ignore"):
        old = pickle.loads((FOLDERS[0] / "objects.pickle").read_bytes())["step stress"]
    assert old._state["version"] == 2 and old.get_params()["assume"] is None
    old._state["version"] = 3
    with pytest.raises(ValueError, match="format 3, by a later release.*Upgrade"):
        pickle.loads(pickle.dumps(old))


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    (target / "objects.pickle").write_bytes(pickle.dumps(things(), protocol=4))
    (target / "result.json").write_text(printed_json())
    (target / "later.pickle").write_bytes(pickle.dumps(later_things(), protocol=4))
    for name, command in LATER_COMMANDS.items():
        (target / name).write_text(printed_json(command))
