"""The paths of one duty as a tree, in which the pieces that they share appear once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, Numeric
from pastecalc.model.inputs import require
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.studies.optimize.coefficients import MPA, Coefficients
from pastecalc.studies.optimize.paths import NO_DECISION, PathTemplate, Piece
from pastecalc.studies.optimize.space import KEPT_PIPE

_FLOWING_DEMANDS = ("running", "slack", "gravity", "flush")
_MAX_TURBULENT_RATIO = 10.0  # of friction, between two states of one time-dependent paste


@dataclass(eq=False)
class Node:
    """A piece after one sequence of pieces. Its arrays have an element for each of its options.

    The options are those of its choke, or each of its pipes with each of its numbers of HEDDs.
    If the mix is a decision, each of those is repeated for each mix.
    """

    piece: Piece
    parent: "Node | None"
    pairs: IntArray  # of pipe and mix, as in `Coefficients`; negative for an absent choke
    variants: IntArray
    scales: FloatArray  # multipliers on the variant: a choke's length in m, and otherwise 1
    depths: FloatArray  # m below the inlet, at its start and at the end of each segment
    lengths: FloatArray  # m, by segment
    reducer_count: float
    kept_disc: float  # the setting in MPa of a disc at its start that is no decision, or NaN
    children: "list[Node]" = field(default_factory=list)
    path_count: int = 0

    @property
    def is_absent(self) -> BoolArray:
        is_absent: BoolArray = self.pairs < 0
        return is_absent


class Tree:
    """The nodes of `templates`, parents first, and their coefficients."""

    def __init__(self, templates: Sequence[PathTemplate], coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        self._node_by_key: dict[object, Node] = {}
        self.nodes_by_template = {template: self._add_path(template) for template in templates}
        self.nodes = list(self._node_by_key.values())

    def _add_path(self, template: PathTemplate) -> list[Node]:
        nodes: list[Node] = []
        for piece in template.pieces:
            parent = nodes[-1] if nodes else None
            if (node := self._node_by_key.get((parent, piece.key))) is None:
                node = self._node_by_key[parent, piece.key] = self._build_node(
                    template, piece, parent
                )
                if parent:
                    parent.children.append(node)
            node.path_count += 1
            nodes.append(node)
        return nodes

    def _build_node(self, template: PathTemplate, piece: Piece, parent: Node | None) -> Node:
        decisions, route = template.space.decisions, template.design.pipework.route
        if piece.choke != NO_DECISION:
            pipes, scales = decisions[piece.choke].pipes, decisions[piece.choke].amounts
            variants, kept_disc = np.zeros(len(pipes), dtype=int), np.nan
        else:
            variant_range = self.coefficients.variants_by_piece[piece.key]
            kept_pipe = self.coefficients.variants[variant_range[0]].kept_pipe
            is_decided = piece.pipe != NO_DECISION
            choices = decisions[piece.pipe].pipes if is_decided else np.array([KEPT_PIPE])
            if kept_pipe is not None:
                choices = np.where(choices == KEPT_PIPE, kept_pipe, choices)
            pipes, variants = (
                choices.repeat(len(variant_range)),
                np.tile(variant_range, len(choices)),
            )
            scales, kept_disc = (
                np.ones(len(pipes)),
                require(route.burst_disc)[0, piece.segments.start],
            )
        mix_count = self.coefficients.mix_count
        start_depth = parent.depths[-1] if parent else 0.0
        return Node(
            piece,
            parent,
            (pipes[:, None] * mix_count + np.arange(mix_count)).ravel(),
            variants.repeat(mix_count),
            scales.repeat(mix_count),
            np.cumsum([start_depth, *route.drop[0, piece.segments]]),
            route.length[0, piece.segments],
            float(route.get_counts("reducer")[piece.segments].sum()),
            kept_disc / MPA,
        )

    def get_values(
        self, node: Node, table: Mapping[str, FloatArray], name: str, scenario: int
    ) -> FloatArray:
        """Return the additive quantity `name` of `table`, for each option of `node`."""
        values: FloatArray = table[name][node.pairs, scenario, node.variants] * node.scales
        return values

    def get_bound(
        self, node: Node, name: str, scenario: int, *, is_upper: bool = False
    ) -> FloatArray:
        """Return a lower or an upper bound on the additive quantity `name`, for each option."""
        coefficients = self.coefficients
        table = coefficients.upper if is_upper else coefficients.lower
        values = self.get_values(node, table, name, scenario)
        if not coefficients.is_exact and name in _FLOWING_DEMANDS:
            # In turbulent flow, thicker paste can have less friction.
            weight = self.get_values(node, table, "weight", scenario)
            friction = _MAX_TURBULENT_RATIO * (values + weight) if is_upper else 0.0
            is_turbulent = self.get_pipe_values(node, "turbulent", scenario, 0.0) > 0
            values = np.where(is_turbulent, friction - weight, values)
        if is_upper and node.reducer_count:
            return values + node.reducer_count * coefficients.max_reducer_loss
        return values

    def interpolate_bounds(
        self, node: Node, name: str, scenario: int, fraction: float
    ) -> FloatArray:
        """Return `name` at `fraction` of the way from the thinnest to the thickest paste."""
        lower = self.get_values(node, self.coefficients.lower, name, scenario)
        return lower + fraction * (
            self.get_values(node, self.coefficients.upper, name, scenario) - lower
        )

    def get_pipe_values(self, node: Node, name: str, scenario: int, default: float) -> FloatArray:
        """Return `name` of each option's pipe; `default` if it is unknown or there is no pipe."""
        values = self.coefficients.by_pipe[name][node.pairs, scenario]
        return np.where(node.is_absent | np.isnan(values), default, values)

    def get_design_values(self, node: Node, by_row: Numeric, scenario: int) -> FloatArray:
        """Return a value of `Coefficients.straight_design`, for each option of `node`."""
        values: FloatArray = self.coefficients.reshape_by_pipe(by_row)[node.pairs, scenario]
        return values

    def count_falls(self, node: Node) -> int:
        """Return the most elements that `node` can have, in each of which paste may fall freely."""
        return self.coefficients.variants[int(node.variants.max())].route.max_element_count

    def iter_upstream(self, node: Node | None) -> Iterator[Node]:
        """Yield `node` and each node before it."""
        while node:
            yield node
            node = node.parent

    def iter_successors(self, node: Node) -> Iterator[Node]:
        """Yield each node with a length that can directly follow `node`."""
        for child in node.children:
            is_fitting = child.piece.choke == NO_DECISION and child.lengths.max() <= FITTING_LENGTH
            if not is_fitting:
                yield child
            if is_fitting or child.is_absent.any():
                yield from self.iter_successors(child)

    def compute_path_means(self, name: str) -> FloatArray:
        """Return, by scenario, the total of `name` on a typical path with typical pipes."""
        table = self.coefficients.lower[name]
        totals = sum(
            (
                node.path_count * table[node.pairs, :, node.variants].mean(axis=0)
                for node in self.nodes
                if node.piece.choke == NO_DECISION
            ),
            np.zeros(table.shape[1]),
        )
        return totals / len(self.nodes_by_template)
