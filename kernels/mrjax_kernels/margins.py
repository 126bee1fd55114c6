"""Totals over groups of cells."""

from dataclasses import field

import jax
import jax.numpy as jnp
from jaxtyping import Int

from mrjax_kernels.arrays import REGION, SEX, has_regions_first, layout_like, pytree, regions_last
from mrjax_kernels.shapes import Array, Cells, Groups
from mrjax_kernels.timeline import Yearly


def summed(x: Cells, shape: tuple[int, ...]) -> Cells:
    """An array in either layout, with regions last and summed wherever `shape` has length one."""
    axes = [axis for axis in range(SEX, 0) if shape[axis] == 1]
    places = tuple(0 if axis == REGION and has_regions_first(x) else axis for axis in axes)
    return regions_last(x.sum(places, keepdims=True))


@pytree
class Margin:
    """Totals that a step must meet, over groups of cells that do not overlap.

    Attributes:
        targets: The total of each group, on the five axes with regions last. An axis of length one
            is summed over. Events are counted over the whole step.
        bound: One for a group that has a total in this step, and zero for one that is free.
        members: For each axis, the group that each label is in; None if the labels are all in one
            group, or each in its own.
        component: `population`, at the step's end, or a field of `Events`.
        source: The table that the totals come from.
    """

    targets: Groups | Yearly
    bound: Groups | Yearly
    members: tuple[Int[Array, " _label"] | None, ...]
    component: str = field(default="population", metadata={"static": True})
    source: str = field(default="controls", metadata={"static": True})

    @property
    def reach(self) -> tuple[int, ...]:
        """The shape of the smallest array that the totals can be taken from."""
        sizes = zip(self.targets.shape, self.members, strict=True)
        return tuple(size if members is None else len(members) for size, members in sizes)

    def sums(self, x: Cells) -> Groups:
        """Each group's total of an array by cell."""
        x = summed(x, self.reach)
        for axis, members in enumerate(self.members):
            if members is not None:
                by_group = jax.ops.segment_sum(
                    jnp.moveaxis(x, axis, 0), members, self.targets.shape[axis]
                )
                x = jnp.moveaxis(by_group, 0, axis)
        return x

    def spread(self, values: Groups, model: Cells) -> Cells:
        """Each cell's group's value, in the layout of `model`."""
        for axis, members in enumerate(self.members):
            if members is not None:
                values = jnp.take(values, members, axis, mode="clip")
        return layout_like(values, model)

    def miss(self, x: Cells) -> Groups:
        """Each bound group's ``|Σ x - target| / max(|target|, Σ |x|, 1)``."""
        size = jnp.maximum(jnp.maximum(abs(self.targets), self.sums(abs(x))), 1)
        return self.bound * abs(self.sums(x) - self.targets) / size
