"""Expansion of the blocks in model space: count their points, read them, then transform them.

Model space is itself a block, and any block may insert others, once or as an array. Each block is
read once, however often it is inserted. There is no recursion, so blocks may nest to any depth.
"""

from collections.abc import Callable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.drawings.dxf.curves import (
    CURVE_TYPES,
    discretise_curve,
    estimate_point_count,
    is_mislabelled_as_2d,
)
from pastecalc.readers.drawings.dxf.loading import DxfFile, create_corrupt_file_error
from pastecalc.readers.drawings.dxf.texts import TEXT_TYPES, extract_label, unescape_text
from pastecalc.readers.drawings.entities import DrawingContext, Label, Polyline, SkippedEntity
from pastecalc.readers.drawings.limits import MAX_POINTS, create_limit_error
from pastecalc.results.errors import InputError, ValidationIssue, format_list, quote_text

_NON_PIPE_TYPES = {
    *("POINT", "CIRCLE", "HATCH", "SOLID", "DIMENSION", "LEADER", "ATTDEF", "VIEWPORT"),
    *("IMAGE", "WIPEOUT", "XLINE", "RAY", "ACAD_TABLE", "OLE2FRAME"),
}
_INHERITING_LAYER = "0"  # block entities on this layer take the layer of their insert
_Result = TypeVar("_Result")


class Insert(NamedTuple):
    """A reference to one block from another (a DXF INSERT entity)."""

    block_name: str
    matrix: FloatArray  # transform from the block's coordinates to the parent block's
    offsets: FloatArray  # of each copy in an array insert, shape (copy_count, 3)
    attributes: list[Label]  # of the first copy
    layer: str
    line_number: int | None
    invisible: bool


class BlockContents(NamedTuple):
    """The entities of one block."""

    polylines: list[Polyline]
    labels: list[Label]
    skipped_entities: set[SkippedEntity]
    inserts: list[Insert]


class Placement(NamedTuple):
    """The transform of one block copy to model space, and the properties that it inherits."""

    matrix: FloatArray
    layer: str = _INHERITING_LAYER
    hidden_layers: frozenset[str] = frozenset()  # of its insert and all parent inserts
    line_number: int | None = None  # of the outermost insert
    invisible: bool = False

    def transform_points(self, points: FloatArray) -> FloatArray:
        """Return `points` transformed from block coordinates to world coordinates."""
        return points @ self.matrix[:3, :3] + self.matrix[3, :3]

    def resolve_layer(self, entity_layer: str) -> str:
        """Return the effective layer of an entity: layer "0" inherits the insert's layer."""
        return self.layer if entity_layer == _INHERITING_LAYER else entity_layer

    def transform_polyline(self, polyline: Polyline) -> Polyline:
        layer = self.resolve_layer(polyline.layer)
        block_layers = self.hidden_layers - {layer}
        return Polyline(
            self.transform_points(polyline.points),
            layer,
            self.line_number or polyline.line_number,
            block_layers,
        )

    def transform_label(self, label: Label) -> Label:
        layer = self.resolve_layer(label.layer)
        block_layers = self.hidden_layers - {layer}
        return Label(
            label.text, self.transform_points(label.point), layer, block_layers=block_layers
        )


class ModelSpaceReader:
    """Reader of one file's model space. `hidden_layers`: frozen and off layers, in lower case."""

    def __init__(
        self, dxf_file: DxfFile, hidden_layers: frozenset[str], context: DrawingContext
    ) -> None:
        self.dxf_file = dxf_file
        self.hidden_layers = hidden_layers
        self.context = context
        self.root_block_name: str = dxf_file.document.modelspace().block_record_name
        self.ignored_types: set[str] = set()

    def read_contents(self) -> BlockContents:
        """Return all entities in world coordinates, with every insert expanded."""
        block_names = self._list_used_blocks()
        self._validate_point_count(block_names)
        blocks = {name: self._read_block(name) for name in block_names}
        if self.ignored_types:
            self.context.diagnostics.add_note(
                "non_pipe_entities",
                "not read as pipe: {entities}.",
                entities=format_list(sorted(self.ignored_types), 12),
            )
        return self._expand_inserts(blocks)

    def _list_entities(self, block_name: str) -> list[Any]:
        return list(self.dxf_file.document.blocks[block_name])

    def _call_with_error_location(
        self, function: Callable[..., _Result], entity: Any, *args: Any
    ) -> _Result:
        """Return `function(entity, *args)`, adding the entity's line number to any error."""
        try:
            return function(entity, *args)
        except InputError as error:
            raise InputError(
                ValidationIssue(
                    str(error), line=self.dxf_file.get_line_number(entity), code=error.code
                )
            ) from None
        except MemoryError:
            raise
        except Exception as error:
            raise create_corrupt_file_error(error, self.dxf_file.get_line_number(entity)) from None

    # Counting

    def _list_used_blocks(self) -> list[str]:
        """Return the used block names in dependency order, so that model space is last."""
        inserts_by_block: dict[
            str, dict[str, Any]
        ] = {}  # for each block, one insert per child block
        stack = [self.root_block_name]
        while stack:
            if (name := stack.pop()) not in inserts_by_block:
                inserts_by_block[name] = {
                    child_name: entity
                    for entity in self._list_entities(name)
                    if _get_entity_type(entity) == "INSERT"
                    and (child_name := self._call_with_error_location(_get_block_name, entity))
                }
                stack += inserts_by_block[name]
        try:
            return list(TopologicalSorter(inserts_by_block).static_order())
        except CycleError as error:
            child_name, parent_name = error.args[1][:2]
            line_number = self.dxf_file.get_line_number(inserts_by_block[parent_name][child_name])
            message = f"block {quote_text(child_name)} is inserted in itself."
            raise InputError(
                ValidationIssue(message, line=line_number, code="recursive_block")
            ) from None

    def _validate_point_count(self, block_names: list[str]) -> None:
        """Raise `InputError` if any expanded block has more than `MAX_POINTS` points."""
        block_point_counts: dict[str, int] = {}
        for name in block_names:
            entities = self._list_entities(name)
            entity_point_counts = [
                self._call_with_error_location(_count_entity_points, entity, block_point_counts)
                for entity in entities
            ]
            block_point_counts[name] = sum(entity_point_counts)
            if block_point_counts[name] > MAX_POINTS:
                raise self._create_point_limit_error(
                    entities[entity_point_counts.index(max(entity_point_counts))],
                    max(entity_point_counts),
                )

    def _create_point_limit_error(self, largest_entity: Any, point_count: int) -> InputError:
        detail = "That is with its curves and blocks expanded."
        if point_count < MAX_POINTS / 10:  # no single entity dominates the count
            return create_limit_error("points", MAX_POINTS, detail)
        layer = quote_text(unescape_text(largest_entity.dxf.layer))
        detail += (
            f" The {largest_entity.dxftype()} on layer {layer} alone comes to {point_count:,}."
        )
        return create_limit_error(
            "points", MAX_POINTS, detail, self.dxf_file.get_line_number(largest_entity)
        )

    # Reading

    def _read_block(self, block_name: str) -> BlockContents:
        contents = BlockContents([], [], set(), [])
        for entity in self._list_entities(block_name):
            self._call_with_error_location(self._add_entity, entity, contents)
        return contents

    def _add_entity(self, entity: Any, contents: BlockContents) -> None:
        entity_type = _get_entity_type(entity)
        if not entity.dxf.is_supported("layer"):
            contents.skipped_entities.add(SkippedEntity(entity_type))
        elif entity_type in _NON_PIPE_TYPES:
            self.ignored_types.add(entity_type)
        elif entity_type == "INSERT":
            self._add_insert(entity, contents)
        elif entity_type in CURVE_TYPES:
            self._add_curve(entity, contents)
        elif entity_type not in TEXT_TYPES:
            contents.skipped_entities.add(
                SkippedEntity(entity_type, unescape_text(entity.dxf.layer))
            )
        elif label := extract_label(entity):
            contents.labels.append(label)

    def _add_curve(self, entity: Any, contents: BlockContents) -> None:
        layer = unescape_text(entity.dxf.layer)
        if entity.dxf.invisible:
            contents.skipped_entities.add(SkippedEntity(f"invisible {entity.dxftype()}", layer))
            return
        points = discretise_curve(entity)
        if len(points) > 1:
            contents.polylines.append(
                Polyline(points, layer, self.dxf_file.get_line_number(entity))
            )
        if is_mislabelled_as_2d(entity):
            self.context.diagnostics.add_warning(
                "polyline_read_as_3d",
                "a 2D polyline on layer {layer} has points with elevations of their own, so "
                "it is read as a 3D one.",
                layer=quote_text(layer),
            )

    def _add_insert(self, entity: Any, contents: BlockContents) -> None:
        name = quote_text(entity.dxf.name)
        block = _get_block_name(entity)
        if block is None:
            contents.skipped_entities.add(SkippedEntity(f"block {name}, which is not in this file"))
            return
        if entity.has_extension_dict and "ACAD_FILTER" in entity.get_extension_dict():
            self.context.diagnostics.add_warning(
                "clipped_block",
                "block {block} is clipped, but is read whole. If that adds pipe, explode "
                "and trim it.",
                block=name,
            )
        insert = Insert(
            block,
            matrix=np.array(list(entity.matrix44().rows())),
            offsets=_compute_copy_offsets(entity),
            attributes=[label for label in map(extract_label, entity.attribs) if label],
            layer=unescape_text(entity.dxf.layer),
            line_number=self.dxf_file.get_line_number(entity),
            invisible=bool(entity.dxf.invisible),
        )
        contents.inserts.append(insert)

    # Expansion

    def _expand_inserts(self, blocks: Mapping[str, BlockContents]) -> BlockContents:
        """Return the contents of model space with every insert replaced by its block's entities."""
        expanded = BlockContents([], [], set(), [])
        stack = [(blocks[self.root_block_name], Placement(np.eye(4)))]
        while stack:
            block, placement = stack.pop()
            _append_block_copy(block, placement, expanded)
            for insert in block.inserts:
                attributes = BlockContents([], insert.attributes, set(), [])
                for copy_placement in self._iterate_copy_placements(insert, placement):
                    _append_block_copy(attributes, copy_placement, expanded)
                    child_placement = copy_placement._replace(
                        matrix=insert.matrix @ copy_placement.matrix
                    )
                    stack.append((blocks[insert.block_name], child_placement))
        return expanded

    def _iterate_copy_placements(self, insert: Insert, parent: Placement) -> Iterator[Placement]:
        """Yield `parent` translated to each copy of `insert`, with the insert's properties."""
        layer = parent.resolve_layer(insert.layer)
        hidden_layers = parent.hidden_layers
        if layer.casefold() in self.hidden_layers:
            hidden_layers |= {layer}
        line_number = parent.line_number or insert.line_number
        invisible = parent.invisible or insert.invisible
        for origin in parent.transform_points(insert.offsets):
            matrix = parent.matrix.copy()
            matrix[3, :3] = origin
            yield Placement(matrix, layer, hidden_layers, line_number, invisible)


def _get_entity_type(entity: Any) -> str:
    """Return the DXF type of `entity`, or "MESH" for a polyline that is a mesh."""
    entity_type: str = entity.dxftype()
    if entity_type == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh):
        return "MESH"
    return entity_type


def _get_block_name(insert: Any) -> str | None:
    """Return the inserted block's name, or None if it is missing or an external reference."""
    block = insert.block()
    if block is None or block.block.is_xref:
        return None
    return str(block.name)


def _count_entity_points(entity: Any, block_point_counts: Mapping[str, int]) -> int:
    """Return the number of points that `entity` expands to. A text or a solid counts as one."""
    entity_type = _get_entity_type(entity)
    if entity_type in _NON_PIPE_TYPES:
        return 0
    if entity_type in CURVE_TYPES:
        return estimate_point_count(entity)
    if entity_type == "INSERT" and (block_name := _get_block_name(entity)):
        column_count, row_count = _get_array_shape(entity)
        return column_count * row_count * (1 + len(entity.attribs) + block_point_counts[block_name])
    return 1


def _get_array_shape(insert: Any) -> tuple[int, int]:
    """Return the column and row counts of `insert`. Copies with zero spacing count as one."""
    column_count = insert.dxf.column_count if insert.dxf.column_spacing else 1
    row_count = insert.dxf.row_count if insert.dxf.row_spacing else 1
    return max(column_count, 1), max(row_count, 1)


def _compute_copy_offsets(insert: Any) -> FloatArray:
    """Return the displacement of each copy of an array from the first, one per row."""
    insert.dxf.column_count, insert.dxf.row_count = _get_array_shape(insert)
    copies = insert.multi_insert() if insert.mcount > 1 else [insert]
    offsets = (copy.dxf.insert - insert.dxf.insert for copy in copies)
    return np.array([offset.xyz for offset in insert.ocs().points_to_wcs(offsets)])


def _append_block_copy(block: BlockContents, placement: Placement, expanded: BlockContents) -> None:
    """Append the entities of `block`, transformed by `placement`, to `expanded`."""
    if placement.invisible:
        layers = {placement.resolve_layer(polyline.layer) for polyline in block.polylines}
        expanded.skipped_entities.update(
            SkippedEntity("invisible INSERT", layer) for layer in layers
        )
        return
    expanded.polylines.extend(map(placement.transform_polyline, block.polylines))
    expanded.labels.extend(map(placement.transform_label, block.labels))
    expanded.skipped_entities.update(
        SkippedEntity(entity_type, placement.resolve_layer(layer))
        for entity_type, layer in block.skipped_entities
    )
