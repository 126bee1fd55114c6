"""The kernels' array types. `#` marks an axis that may have length one, and `_` any length."""

from typing import TYPE_CHECKING, Any, TypeAlias

import jax
import numpy as np
from jaxtyping import Bool, Float, Int, Real

if TYPE_CHECKING:  # mypy sees no shapes, nor which arrays a model has; the tests check both
    Array: TypeAlias = Any
    ArrayLike: TypeAlias = Any
    Absent: TypeAlias = Any
else:
    Array, ArrayLike, Absent = jax.Array | np.ndarray, jax.typing.ArrayLike, None

#: Values by cell, as they go into a step and come out of it.
RegionsLast: TypeAlias = Float[Array, "#sex #age #birthplace #status #region"]

#: The same inside a step: in either layout, and for any run of ages.
Cells: TypeAlias = (
    Float[Array, "#sex _age #birthplace #status #region"]
    | Float[Array, "#region #sex _age #birthplace #status 1"]
)
MaybeCells: TypeAlias = Cells | Absent

#: Values by group of cells, with regions last.
Groups: TypeAlias = Float[Array, "_sex _age _birthplace _status _region"]

#: Moves by pair for a single sparse flow, and otherwise by origin and destination.
Moves: TypeAlias = Float[Array, "sex pair"] | Float[Array, "sex region region"]

Years: TypeAlias = Real[Array, " year"]
Floats: TypeAlias = Float[Array, "..."]
Vector: TypeAlias = Float[Array, " unknown"]
Numbers: TypeAlias = Real[ArrayLike, "..."]
Scalar: TypeAlias = Real[ArrayLike, ""]
Count: TypeAlias = Int[ArrayLike, ""]
Flag: TypeAlias = Bool[ArrayLike, ""]
