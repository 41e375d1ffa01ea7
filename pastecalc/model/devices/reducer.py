"""Reducers: the loss at a change of bore."""

from collections.abc import Callable

import numpy as np

from pastecalc.core.numerics import IntArray, Numeric, TextArray
from pastecalc.core.pipeline_friction import Elements, Reducers
from pastecalc.methods.line import REDUCER
from pastecalc.results.diagnostics import Diagnostics, report_methods, report_warning
from pastecalc.units import measures as m


def add_reducers(
    elements: Elements,
    get_counts: Callable[[str], Numeric],
    segment_index: IntArray,
    segment_names: TextArray,
) -> tuple[Elements, Diagnostics]:
    """Return `elements` with reducers, and a warning for any that has no change of bore.

    A reducer is the change of bore at its segment's start or, if there is none, at its end.
    """
    diameter = np.asarray(elements.diameter)
    bore = np.broadcast_to(diameter, (len(diameter), len(segment_index)))
    upstream_bore = bore[:, np.maximum(np.searchsorted(segment_index, segment_index) - 1, 0)]
    downstream_bore = bore[
        :, np.minimum(np.searchsorted(segment_index, segment_index + 1), len(segment_index) - 1)
    ]
    downstream_bore, angle = (
        np.where(upstream_bore == bore, downstream_bore, bore),
        get_counts("reducer_angle"),
    )
    reducers = Reducers(
        upstream_bore,
        downstream_bore,
        np.where(angle > 0, angle, np.pi),
        get_counts("reducer") / elements.length,
    )
    has_no_effect = (reducers.count_per_metre > 0) & (upstream_bore == downstream_bore)
    return elements._replace(reducers=reducers), report_methods(REDUCER) + report_warning(
        "ineffective_reducer",
        'The reducer in "{segment}" has no pressure loss, since the bore does not change there.',
        segment=(segment_names[segment_index[has_no_effect.argmax(axis=1)]], m.TEXT),
        where=has_no_effect.any(axis=1),
    )
