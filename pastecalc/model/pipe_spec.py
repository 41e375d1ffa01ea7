"""A pipe as it is specified."""

from typing import Any, NamedTuple

from pastecalc.core.numerics import IntArray, Numeric
from pastecalc.model.inputs import select_points
from pastecalc.model.materials import Material, Size


class OverriddenRating(NamedTuple):
    """A rating that was specified for a pipe and then replaced. Its joints may still have it."""

    rating: Numeric
    description: str  # where it was specified, and what replaced it


class PipeSpec(NamedTuple):
    """One kind of pipe, in SI. None means unspecified.

    An array has the shape (point_count, 1), or a column for each segment that is of this pipe.
    """

    name: str = ""
    size: Size | None = None
    material: Material | None = None
    diameter: Numeric | None = None  # replaces the bore of `size`
    wall_thickness: Numeric | None = None  # replaces the wall of `size`
    lining: Numeric | None = None
    roughness: Numeric | None = None
    elastic_modulus: Numeric | None = None
    rating: Numeric | None = None
    flange_class: int | None = None
    coupling_rating: Numeric | None = None
    wear_allowance: Numeric | None = None
    mill_tolerance: Numeric | None = None
    design_factor: Numeric | None = None
    sacrificial: Numeric | None = None  # 1 if the pipe is left to burst
    designation: str = ""  # `size` as it was written
    is_diameter_lined: bool = False  # whether `diameter` is already inside the lining
    is_rating_of_wall: bool = True  # if false, `rating` was for another wall, and is only a cap
    is_rating_inherited: bool = False  # whether `rating` was specified for another bore
    is_segment_specific: bool = False  # then messages name the segment, not the pipe
    overridden_rating: OverriddenRating | None = None

    @property
    def has_bore(self) -> bool:
        return self.diameter is not None or self.size is not None

    @property
    def has_wall(self) -> bool:
        return self.wall_thickness is not None or self.size is not None

    @property
    def has_joint_rating(self) -> bool:
        return self.flange_class is not None or self.coupling_rating is not None

    @property
    def has_own_rating(self) -> bool:
        """Return whether `rating` is specified for this pipe's own wall."""
        return self.rating is not None and self.is_rating_of_wall

    @property
    def has_rating(self) -> bool:
        """Return whether a rating is specified, or follows from the wall and the material."""
        has_rated_wall = self.material is not None and self.has_wall
        return self.rating is not None or self.has_joint_rating or has_rated_wall

    @property
    def has_rating_input(self) -> bool:
        return self.has_rating or self.has_wall

    def select_points(self, indices: IntArray) -> "PipeSpec":
        """Return this pipe at the design points `indices`."""

        def select(value: Any) -> Any:
            if isinstance(value, OverriddenRating):
                return value._replace(rating=select(value.rating))
            return select_points(value, indices) if getattr(value, "ndim", 0) == 2 else value

        return PipeSpec._make(map(select, self))
