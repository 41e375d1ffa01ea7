"""A lower bound on the surge rise in each node, as constraints of the linear program.

By `core.surge`, the rise is at least the local rise r of any pipe upstream, and at least a wave
from downstream. That wave is T = √(r r') times a factor under 1 for each change of pipe on the way,
where r' is the local rise at its source. So log T is nearly linear in the choice of pipes.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from pastecalc.core.linear_program import Linear, Program, as_linear, select_value
from pastecalc.core.numerics import FloatArray
from pastecalc.core.surge import TRANSMISSION_FACTOR, compute_transmitted_rise
from pastecalc.studies.optimize.tree import Node, Tree

_MIN_RISE = 1e-3  # MPa: stands in for the rise of a choke that is absent
_CLASS_WIDTH = 0.3  # of log r, within which pipes downstream share a constraint
_TANGENT_SPACING = 0.2  # of log T


def _compute_log_losses(rises: FloatArray, other_rises: FloatArray) -> FloatArray:
    """Return log(√(r r') / T) at the joint of each pair, shape (len(rises), len(other_rises))."""
    pairs = np.sort(np.stack(np.broadcast_arrays(rises[:, None], other_rises), axis=-1))
    transmitted = compute_transmitted_rise(pairs.reshape(-1, 2))[:, 0].reshape(pairs.shape[:2])
    losses: FloatArray = np.log(np.sqrt(pairs.prod(axis=-1)) / transmitted)
    return losses


class RiseBuilder:
    """Adds the rises of `tree` in `scenario` to `program`. `columns` has each node's options."""

    def __init__(
        self, program: Program, tree: Tree, columns: Mapping[Node, list[int]], scenario: int
    ) -> None:
        self.program, self.tree, self.columns = program, tree, columns
        self.rises = {
            node: np.maximum(tree.get_pipe_values(node, "rise", scenario, 0.0), _MIN_RISE)
            for node in tree.nodes
        }
        self.half_logs = {
            node: select_value(columns[node], np.log(rises) / 2)
            for node, rises in self.rises.items()
        }

    def _iter_arrivals(self, node: Node, source: Node, wave: Linear) -> Iterator[Linear]:
        """Yield bounds on log(T / √r) in `node`, from `wave`, which is the same in `source`."""
        source_rises = self.rises[source]
        classes = np.floor(np.log(source_rises / source_rises.max()) / -_CLASS_WIDTH)
        losses = _compute_log_losses(self.rises[node], source_rises)
        no_effect = wave.high - self.half_logs[node].low  # a loss that makes the bound trivial
        for class_index in np.unique(classes[~source.is_absent]):
            is_member = classes == class_index
            loss = select_value(self.columns[node], losses[:, is_member].max(axis=1))
            other_losses = np.minimum(losses.max(axis=0), no_effect) * ~is_member
            yield wave - loss - select_value(self.columns[source], other_losses)

    def _build_waves(self) -> dict[Node, Linear]:
        """Return a lower bound on log(T / √r) in each node."""
        waves: dict[Node, Linear] = {}
        for node in reversed(self.tree.nodes):
            bounds = [self.half_logs[node]]
            for child in node.children if not node.is_absent.any() else ():
                sources = [(child, waves[child])]
                for source in child.children if child.is_absent.any() else ():
                    no_effect = max(waves[source].high - bounds[0].low, 0.0)
                    choke_loss = select_value(self.columns[child], no_effect * ~child.is_absent)
                    sources.append((source, waves[source] - choke_loss))
                for source, wave in sources:
                    if wave.high > bounds[0].low:
                        bounds += self._iter_arrivals(node, source, wave)
            waves[node] = self.program.bound_maximum(bounds) if bounds[1:] else bounds[0]
        return waves

    def build_rises(self, *, with_transmission: bool) -> dict[Node, Linear]:
        """Return a lower bound on each node's rise in MPa."""
        waves = self._build_waves() if with_transmission else self.half_logs
        upstream: dict[Node | None, Linear] = {None: as_linear(0.0)}
        rises = {}
        for node in self.tree.nodes:
            local = self.program.define_variable(select_value(self.columns[node], self.rises[node]))
            rises[node] = upstream[node] = self.program.bound_maximum(
                [local, upstream[node.parent]]
            )
            if waves[node] is not self.half_logs[node]:
                log_wave = self.program.define_variable(waves[node] + self.half_logs[node])
                points = np.arange(log_wave.high, math.log(local.low), -_TANGENT_SPACING).tolist()
                tangents = ((log_wave + (1 - point)) * math.exp(point) for point in points)
                transmitted = (
                    local + (tangent - local) * TRANSMISSION_FACTOR for tangent in tangents
                )
                rises[node] = self.program.bound_maximum([upstream[node], *transmitted])
        return rises
