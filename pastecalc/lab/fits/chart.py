"""Chart of the fits to one file."""

import numpy as np

from pastecalc.lab.data_provenance import derive_case_name
from pastecalc.lab.fits.fitted_model import Analysis
from pastecalc.lab.fits.procedure import FileFit
from pastecalc.results.chart import Axis, Chart, Panel, Series

_MAX_PLOTTED_DATASETS = 6


def _build_panels(analysis: Analysis, *, is_only_dataset: bool) -> list[Panel]:
    """Return a panel of the readings with each model's curve, and a panel of the residuals."""
    plotted_fits = [
        fitted_model for fitted_model in analysis.fits if np.ndim(fitted_model.curve[0])
    ]
    plotted_fits.sort(
        key=lambda fitted_model: fitted_model.model
    )  # so that a model has the same style in every panel
    x, y = analysis.points
    measured = analysis.point_groups or [Series("Measured", x, y, "points")]
    curves = [Series(fitted_model.model, *fitted_model.curve) for fitted_model in plotted_fits]
    residuals = [
        Series(fitted_model.model, x, fitted_model.fit.residuals, "points")
        for fitted_model in plotted_fits
    ]
    zero_line = Series("", np.array([x.min(), x.max()]), np.zeros(2))
    x_axis, y_axis = analysis.axes
    return [
        Panel(
            x_axis,
            y_axis,
            [*measured, *analysis.excluded_points, *curves, *analysis.curve_labels],
            height=0.9 if is_only_dataset else 0.6,
            title="" if is_only_dataset else analysis.dataset.label,
            legend_above=bool(analysis.curve_labels),  # curve labels take the legend's position
        ),
        Panel(
            x_axis,
            Axis("Residual", analysis.measure),
            [*residuals, zero_line],
            height=0.4 if is_only_dataset else 0.3,
        ),
    ]


def build_chart(file_fit: FileFit) -> Chart:
    dataset_count = len(file_fit.analyses)
    panels = []
    for analysis in file_fit.analyses[:_MAX_PLOTTED_DATASETS]:
        panels += _build_panels(analysis, is_only_dataset=dataset_count == 1)
    title = f"{file_fit.test.title}: {derive_case_name(file_fit.path)}"
    if dataset_count > _MAX_PLOTTED_DATASETS:
        title += f" (the first {_MAX_PLOTTED_DATASETS} of {dataset_count} sets)"
    return Chart(title, panels)
