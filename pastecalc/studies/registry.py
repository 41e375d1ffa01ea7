"""The studies by name. Each is imported on first use, so that a command loads only its own."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext

from pastecalc.case import Case
from pastecalc.case.paths import select_destinations, select_pours
from pastecalc.results.errors import InputError, suggest_choice
from pastecalc.results.result import Result
from pastecalc.results.tasks import allow_jobs
from pastecalc.studies.study import Study


def _load_check() -> Study:
    from pastecalc.studies import check
    from pastecalc.studies.check import chart

    return check.STUDY._replace(
        description=check.__doc__,
        build_path_chart=chart.build_chart,
        build_overview_chart=chart.build_overview_chart,
    )


def _load_compare() -> Study:
    from pastecalc.studies import compare

    return compare.STUDY


def _load_critical() -> Study:
    from pastecalc.studies import critical
    from pastecalc.studies.critical import calculation_steps, chart

    return critical.STUDY._replace(
        description=critical.__doc__,
        build_path_chart=chart.build_chart,
        build_path_steps=calculation_steps.build_steps,
    )


def _load_flush() -> Study:
    from pastecalc.studies import flush
    from pastecalc.studies.flush import chart

    return flush.STUDY._replace(build_path_chart=chart.build_chart)


def _load_gradient() -> Study:
    from pastecalc.studies import gradient
    from pastecalc.studies.gradient import calculation_steps, chart

    return gradient.STUDY._replace(
        description=gradient.__doc__,
        build_path_chart=chart.build_chart,
        build_path_steps=calculation_steps.build_steps,
    )


def _load_hedd() -> Study:
    from pastecalc.studies import hedd
    from pastecalc.studies.hedd import calculation_steps, chart

    return hedd.STUDY._replace(
        description=hedd.__doc__,
        build_path_chart=chart.build_chart,
        build_path_steps=calculation_steps.build_steps,
    )


def _load_optimize() -> Study:
    from pastecalc.studies import optimize

    return optimize.STUDY


def _load_profile() -> Study:
    from pastecalc.studies import profile
    from pastecalc.studies.profile import calculation_steps, chart

    return profile.STUDY._replace(
        build_path_chart=chart.build_chart,
        build_overview_chart=chart.build_overview_chart,
        build_path_steps=calculation_steps.build_steps,
    )


def _load_recipe() -> Study:
    from pastecalc.studies import recipe
    from pastecalc.studies.recipe import chart

    return recipe.STUDY._replace(build_path_chart=chart.build_chart)


def _load_rheology() -> Study:
    from pastecalc.studies import rheology
    from pastecalc.studies.rheology import chart

    return rheology.STUDY._replace(build_path_chart=chart.build_chart)


def _load_risk() -> Study:
    from pastecalc.studies import risk
    from pastecalc.studies.risk import chart

    return risk.STUDY._replace(build_path_chart=chart.build_chart)


def _load_schedule() -> Study:
    from pastecalc.studies import schedule
    from pastecalc.studies.schedule import chart

    return schedule.STUDY._replace(build_overview_chart=chart.build_overview_chart)


def _load_selfflow() -> Study:
    from pastecalc.studies import selfflow
    from pastecalc.studies.selfflow import calculation_steps, chart

    return selfflow.STUDY._replace(
        description=selfflow.__doc__,
        build_path_chart=chart.build_chart,
        build_path_steps=calculation_steps.build_steps,
    )


def _load_show() -> Study:
    from pastecalc.studies import show

    return show.STUDY._replace(description=show.__doc__)


def _load_size() -> Study:
    from pastecalc.studies import size
    from pastecalc.studies.size import chart

    return size.STUDY._replace(build_path_chart=chart.build_chart)


def _load_surge() -> Study:
    from pastecalc.studies import surge
    from pastecalc.studies.surge import chart

    return surge.STUDY._replace(build_path_chart=chart.build_chart)


def _load_window() -> Study:
    from pastecalc.studies import window
    from pastecalc.studies.window import chart

    return window.STUDY._replace(build_overview_chart=chart.build_overview_chart)


def _load_summary() -> Study:
    from pastecalc.studies.profile import summary

    return summary.STUDY


def _load_bill() -> Study:
    from pastecalc.studies.schedule import bill

    return bill.BILL_STUDY


def _load_flush_summary() -> Study:
    from pastecalc.studies.flush import summary

    return summary.STUDY


_COMMAND_LOADERS: dict[str, Callable[[], Study]] = {
    "check": _load_check,
    "compare": _load_compare,
    "critical": _load_critical,
    "flush": _load_flush,
    "gradient": _load_gradient,
    "hedd": _load_hedd,
    "optimize": _load_optimize,
    "profile": _load_profile,
    "recipe": _load_recipe,
    "rheology": _load_rheology,
    "risk": _load_risk,
    "schedule": _load_schedule,
    "selfflow": _load_selfflow,
    "show": _load_show,
    "size": _load_size,
    "surge": _load_surge,
    "window": _load_window,
}
# The others are options of another study's command.
_LOADERS = _COMMAND_LOADERS | {
    "bill": _load_bill,
    "summary": _load_summary,
    "flush_summary": _load_flush_summary,
}
COMMAND_STUDIES = tuple(_COMMAND_LOADERS)


def get_study(name: str) -> Study:
    """Return the study called `name`; raise `InputError` if there is none."""
    if name not in _LOADERS:
        message = f'there is no study "{name}". {suggest_choice(name, _LOADERS)}'
        raise InputError(message, code="unknown_study")
    return _LOADERS[name]()


def run(
    study: str | Study,
    case: Case,
    to: Iterable[str] = (),
    pours: Iterable[str] = (),
    *,
    jobs: int | None = None,
) -> Result:
    """Run a study, such as "gradient", for every design point and path of `case`.

    `to` selects discharge points of a network and `pours` selects pours; the default is all. With
    `jobs`, long work uses that many processes, so a script needs `if __name__ == "__main__":`.
    """
    if isinstance(study, str):
        study = get_study(study)
    with allow_jobs(jobs) if jobs else nullcontext():
        return study.run(select_pours(select_destinations(case, to), pours))
