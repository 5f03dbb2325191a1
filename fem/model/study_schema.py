"""The keys for forecasts, updating and planning."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from fem.model.fields import FilePath, Gradient, Length, Names, Number, Pair, Positive, Rate, Size, Table, Time
from materials.errors import InputError

Distribution = Literal["normal", "lognormal"]


class Spread(Table):
    distribution: Distribution
    cov: Annotated[Number, Field(ge=0, le=10)] | None = None
    sd: Any = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if (self.cov is None) == (self.sd is None):
            raise InputError("give either cov, the standard deviation over the mean, or sd.")
        return self


def _by_path(tables: dict[str, Any]) -> dict[str, Any]:
    """TOML makes tables within tables of a path that has no quotes."""
    found: dict[str, Any] = {}
    for key, value in tables.items():
        if isinstance(value, dict) and value and all(isinstance(part, dict) for part in value.values()):
            found |= {f"{key}.{path}": spread for path, spread in _by_path(value).items()}
        else:
            found[key] = value
    return found


class Uncertainty(Table):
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
        own = {key: value for key, value in data.items() if key in ("materials", "replicates", "distribution", "fit")}
        if isinstance(own.get("materials"), dict):  # the start of a path
            del own["materials"]
        rest = _by_path({key: value for key, value in data.items() if key not in own})
        return own | {"parameters": {key.removeprefix("strength."): value for key, value in rest.items()}}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.replicates and self.fit:
            raise InputError("give `replicates` or `fit`, not both.")
        if "distribution" in self.model_fields_set and not self.replicates:
            raise InputError("applies to `replicates`. A parameter has its own, inside its braces.", ("distribution",))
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
            raise InputError("the key 'limit' is missing. Give any of that, gradient_limit, rate_limit and `safety`.")
        return self
