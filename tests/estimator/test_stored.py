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
from cases import REFERENCE
from numpy.testing import assert_allclose

import oneshot_learn as osl
from oneshot_learn import datasets, inference, planning, simulation
from oneshot_learn.cli import main
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.preprocessing import Arrhenius

FOLDERS = sorted((Path(__file__).parents[1] / "data").glob("stored_v*[0-9]"))
COMMAND = "fit --dataset electro_explosive --use temperature_c=25 --mission-time 10 --json"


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


def printed_json():
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main(COMMAND.split())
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
