"""The bases of everything a user can set. A field's docstring is its line in the reference."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from splinepress_stages.errors import UsageError

Tolerance = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
Count = Annotated[int, Field(ge=1, strict=True)]

# Of one bound that a method and then a mesher must meet together, the method gets this much.
METHOD_SHARE = 0.7


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).absolute()


# A further file that a job reads. When it changes, the job's outputs are stale.
InputPath = Annotated[Path, AfterValidator(_beside_config)]


class Section(BaseModel):
    """A group of settings. Unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class Settings(Section):
    """What a job tells its method. Each method narrows the sections that it uses."""

    max_error: Tolerance | None = None
    """How far the geometry may move, in its own units."""
    refine: Section = Section()
    decompose: Section = Section()
    threshold: Section = Section()

    def bound(self) -> float | dict[str, float] | None:
        """Return the error that the file will promise, or None where a rule promises none."""
        return self.max_error

    def refuse(self, held: str, *keys: str) -> None:
        """Refuse those of some keys, such as `refine.base`, that are set but would be ignored."""
        given = self.model_dump(exclude_defaults=True)
        for section, name in (key.split(".") for key in keys):
            if name in given.get(section, ()):
                raise UsageError(f"{section}.{name} does not apply to {held}; leave it out")
