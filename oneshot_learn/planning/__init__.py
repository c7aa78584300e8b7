"""Plan a one-shot test before running it."""

from ._demonstration import DemonstrationPlan, demonstration_plan
from ._devices import RequiredDevices, required_devices
from ._plan import Plan, optimal_plan
from ._times import InspectionTimes, optimal_inspection_times, plan_cost

for _result in (DemonstrationPlan, InspectionTimes, Plan, RequiredDevices):
    _result.__module__ = __name__  # pickles then name the public path

__all__ = [
    "DemonstrationPlan",
    "InspectionTimes",
    "Plan",
    "RequiredDevices",
    "demonstration_plan",
    "optimal_inspection_times",
    "optimal_plan",
    "plan_cost",
    "required_devices",
]
