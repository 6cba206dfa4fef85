"""Models and their estimators: a folder for each model type, with a file for each method."""

from mcsim.estimators.base import Model
from mcsim.registry import Registry

MODELS: Registry[Model] = Registry(
    "model type",
    "mcsim.estimators",
    {
        "conditional_moment": "conditional.model:ConditionalMoment",
        "moment": "moment.model:Moment",
        "garch": "volatility.garch:Garch",
        "ccc": "volatility.ccc:Ccc",
        "bekk": "volatility.bekk:Bekk",
        "arma": "arma.model:Arma",
    },
)
