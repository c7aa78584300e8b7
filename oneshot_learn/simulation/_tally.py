"""Running sums over replications, so that a study of any length needs little memory."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.solver.table import Array


class Key(NamedTuple):
    """A row of the final table. Its value is a mean over replications, or the root of one."""

    estimator: str
    quantity: str
    method: str
    measure: str
    truth: float | None = None


class Tally(dict[Key, Array]):
    """For each row: the number of replications with a value, their sum and sum of squares."""

    def record(self, key: Key, values: Array) -> None:
        """Count one value for each replication; NaN where the replication gave none."""
        values = values[~np.isnan(values)]
        self[key] = self.get(key, 0.0) + np.array([len(values), values.sum(), (values**2).sum()])

    def merge(self, other: "Tally") -> None:
        """Count another tally's replications too."""
        for key, sums in other.items():
            self[key] = self.get(key, 0.0) + sums

    def table(self, replications: int) -> pd.DataFrame:
        """Return the means, with their Monte Carlo errors."""
        frame = pd.DataFrame(list(self), columns=Key._fields).astype({"truth": float})
        count, total, squares = np.array(list(self.values())).T
        with np.errstate(all="ignore"):
            mean = total / count
            error = np.sqrt(np.maximum(squares / count - mean**2, 0) / (count - 1))
            root = (frame["measure"] == "rmse").to_numpy()
            frame["value"] = np.where(root, np.sqrt(mean), mean)
            frame["mc_error"] = np.where(root & (mean > 0), error / (2 * np.sqrt(mean)), error)
        # Only successes are recorded as converged, since a wrapper that fails records nothing.
        fitted, share = (frame["measure"] == "converged").to_numpy(), count / replications
        frame.loc[fitted, "value"] = share[fitted]
        frame.loc[fitted, "mc_error"] = np.sqrt(share * (1 - share) / replications)[fitted]
        frame["n_used"] = count.astype(np.int64)
        frame["n_failed"] = replications - frame["n_used"]
        return frame
