"""What took settings below the commands."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rejnet.registry.building import BASES, PLAIN, make_part, make_plan
from rejnet.tasks.output import checked_output
from rejnet.training import fit

NO_INFERENCE = {"name": "none", "_target_": "rejnet.inference.base.AcceptsOnly"}
LOWER_IS_BETTER = ("brier", "log_loss", "calibration_error", "cost", "level")
AUDIT_STARTED = ".auditing"


class _Both(dict[str, Any]):
    """Settings to a released program, and the object that they build to today's code."""

    built: Any = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__dataclass_fields__":
            raise AttributeError(name)
        return getattr(self.built, name)


class Recipe(fit.Recipe):
    """Takes settings for the model, the inference, the calibration and the sample."""

    def __post_init__(self) -> None:
        for name in [*BASES, *PLAIN]:
            value = getattr(self, name)
            if isinstance(value, Mapping):
                spec, value = value, make_part(name, value)
            else:
                spec = value.spec if name in BASES else vars(value)
            both = _Both(spec)
            both.built = value
            object.__setattr__(self, name, both)
        super().__post_init__()

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Recipe":
        return cls(
            **{name: settings[name] for name in cls.__dataclass_fields__ if name in settings}
        )


@staticmethod  # type: ignore[misc]
def plan_from_settings(spec: Mapping[str, Any]) -> Any:
    return make_plan(spec)


def free_folder(settings: Mapping[str, Any], result: str) -> Path:
    return checked_output(settings, result, "report.html").path


def method_name(settings: Mapping[str, Any]) -> str:
    return Recipe.from_settings(settings).name
