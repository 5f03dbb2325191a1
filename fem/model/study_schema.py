"""The keys for forecasts, updating and planning."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from fem.model.fields import FilePath, Gradient, Length, Names, Number, Pair, Positive, Rate, Size, Table, Time
from materials.errors import InputError

Distribution = Literal["normal", "lognormal"]
_SETTINGS = ("materials", "replicates", "distribution", "fit")  # the keys that name no parameter


class Spread(Table):
    """How one number is distributed about its value in the model."""

    distribution: Distribution
    cov: Annotated[Number, Field(ge=0, le=10)] | None = None
    sd: Any = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if (self.cov is None) == (self.sd is None):
            raise InputError("give either cov, the standard deviation over the mean, or sd.")
        return self


def _holds_only_tables(value: Any) -> bool:
    if not isinstance(value, dict) or not value:
        return False
    return all(isinstance(item, dict) for item in value.values())


def _by_path(tables: dict[str, Any]) -> dict[str, Any]:
    """Each spread by its dotted path. TOML makes tables within tables of a path that has no quotes."""
    spreads = {}
    for key, value in tables.items():
        if _holds_only_tables(value):
            for path, spread in _by_path(value).items():
                spreads[f"{key}.{path}"] = spread
        else:
            spreads[key] = value
    return spreads


class Uncertainty(Table):
    """One table under [uncertainty]."""

    materials: Names = Field(default_factory=list)
    replicates: FilePath | None = None
    distribution: Distribution = "normal"
    fit: FilePath | None = None
    parameters: dict[str, Spread] = Field(default_factory=dict)

    @classmethod
    def shorthand(cls, data: Any) -> Any:
        """Parameters stand beside the other keys."""
        if not isinstance(data, dict):
            return data
        settings = {key: value for key, value in data.items() if key in _SETTINGS}
        if isinstance(settings.get("materials"), dict):  # the start of a path, such as materials.clay.Cc
            del settings["materials"]
        spreads = _by_path({key: value for key, value in data.items() if key not in settings})
        parameters = {path.removeprefix("strength."): spread for path, spread in spreads.items()}
        return settings | {"parameters": parameters}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.replicates and self.fit:
            raise InputError("give `replicates` or `fit`, not both.")
        if "distribution" in self.model_fields_set and not self.replicates:
            cause = "applies to `replicates`. A parameter has its own, inside its braces."
            raise InputError(cause, ("distribution",))
        return self


class Monitoring(Table):
    point: str | None = None
    error: Size | None = None
    installed: dict[str, Time] = Field(default_factory=dict)
    own_zero: StrictBool | None = None
    model_error: Annotated[Number, Field(ge=0, le=100)] = 1.0


class Plan(Table):
    vary: str
    between: Annotated[tuple[Any, Any], Pair]
    also: dict[str, Number] = Field(default_factory=dict)
    point: str | None = None
    after: str | None = None
    limit: Length | None = None
    gradient_limit: Gradient | None = None
    rate_limit: Rate | None = None
    safety: Positive | None = None
    probability: Annotated[Positive, Field(lt=1)] | None = None

    @model_validator(mode="after")
    def _has_an_aim(self) -> Self:
        if self.limit is None and not (self.gradient_limit or self.rate_limit or self.safety):
            cause = "the key 'limit' is missing. Give any of that, gradient_limit, rate_limit and `safety`."
            raise InputError(cause)
        return self
