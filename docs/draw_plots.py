"""Draw the gallery of plots. Run it as ``python docs/draw_plots.py``."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from oneshot_learn import WeibullOneShot, WeibullStepStress, plotting
from oneshot_learn.datasets import load_electro_explosive, load_solar_lighting
from oneshot_learn.model_selection import BetaSearch
from oneshot_learn.outliers import OutlierScreen
from oneshot_learn.pipeline import make_pipeline
from oneshot_learn.planning import optimal_plan
from oneshot_learn.preprocessing import Arrhenius


def main() -> None:
    """Draw every display on one sheet."""
    X, y = load_electro_explosive(return_X_y=True)
    life = make_pipeline(Arrhenius(), WeibullOneShot(shape="constant"))
    model = BetaSearch(life, criterion="max_ae").fit(X, y)
    spoiled = y.assign(K=5 * y["K"], n=5 * y["n"].mask(y.index == 0, 9))
    screen = OutlierScreen(life).fit(X, spoiled)
    stepped = WeibullStepStress(0.2, change_times=[5]).fit(*load_solar_lighting(return_X_y=True))
    use = [[25]]
    plan = optimal_plan(
        model, [[35], [45], [55]], X_use=use, q=0.1, max_devices=300, max_duration=60
    )
    calls = [
        (plotting.ReliabilityDisplay.from_estimator, (model, use), {"t": 50, "mission_time": 10}),
        (plotting.ProbabilityDisplay.from_estimator, (model,), {"X_use": use}),
        (plotting.LifeStressDisplay.from_estimator, (model,), {"X_use": use}),
        (plotting.ObservedFittedDisplay.from_estimator, (screen, X, spoiled), {}),
        (plotting.BetaPathDisplay.from_estimator, (model,), {}),
        (plotting.InfluenceDisplay.from_estimator, (model,), {}),
        (plotting.HazardDisplay.from_estimator, (model,), {}),
        (plotting.StepStressDisplay.from_estimator, (stepped,), {}),
        (plotting.ConfidenceEllipseDisplay.from_estimator, (model,), {"confidence": [0.5, 0.95]}),
        (plotting.PlanDisplay.from_plan, (plan,), {}),
    ]
    sheet = Figure((13, 21), layout="constrained")
    for cell, (draw, args, options) in zip(sheet.subfigures(5, 2).flat, calls, strict=True):
        display = draw(*args, ax=cell.subplots(), **options)
        cell.suptitle(type(display).__name__, fontweight="bold")
    picture = io.BytesIO()
    sheet.savefig(picture, dpi=85)
    small = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(Path(__file__).parent / "images" / "plots_gallery.png", optimize=True)


if __name__ == "__main__":
    main()
