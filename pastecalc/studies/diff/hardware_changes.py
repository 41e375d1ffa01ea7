"""What to add, remove, replace or reset in one link, and in the pump, with its cost."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pastecalc.studies.common.costs import PriceList
from pastecalc.studies.common.hardware import (
    Disc,
    Hardware,
    PumpSize,
    list_added_pipe,
)
from pastecalc.studies.common.pipe_identity import Product, are_close, is_close
from pastecalc.studies.diff.changes import (
    Change,
    Description,
    Quantity,
    join_descriptions,
    select_action,
)
from pastecalc.units import measures as m

_MAX_LISTED_RUNS = 6
# The label and measure of each numeric field of `PipeIdentity`.
_IDENTITY_FIELDS = {
    "diameter": ("bore ", m.BORE),
    "wall_thickness": ("wall ", m.BORE),
    "lining": ("lining ", m.BORE),
    "flange_class": ("class ", m.COUNT),
    "coupling_rating": ("couplings ", m.PRESSURE),
    "rating": ("rating ", m.PRESSURE),
}


def _describe_product(product: Product, others: Sequence[Product]) -> Description:
    """Return a pipe's name, with what tells it from each of `others` that has the same name."""
    identity, label = product.identity, product.name or product.size
    namesakes = [other for other in others if (other.name or other.size) == label]
    details: list[Description] = []
    has_other_size = any(other.size != product.size for other in namesakes) and bool(product.size)
    if has_other_size:
        details.append((product.size,))
    is_unnamed = not product.name
    if is_unnamed or any(other.identity.material != identity.material for other in namesakes):
        details.append((identity.material,) if identity.material else ())
    for field, (prefix, measure) in _IDENTITY_FIELDS.items():
        value, is_dimension = getattr(identity, field), field in ("diameter", "wall_thickness")
        differs = any(not is_close(getattr(other.identity, field), value) for other in namesakes)
        is_shown = differs and not (is_dimension and has_other_size)
        if value and (is_shown or (is_unnamed and not (is_dimension and product.size))):
            details.append((prefix, Quantity(value, measure)))
    detail = join_descriptions(details)
    if label and detail:
        return (label, " (", *detail, ")")
    return detail or (label or "unspecified",)


def _describe_length(length: float) -> Description:
    return () if math.isnan(length) else (Quantity(length, m.LENGTH),)


def _describe_runs(link: Hardware | None, other: Hardware | None) -> Description:
    """Return the pipes of `link` with their lengths, so that they differ from those of `other`."""
    if link is None:
        return ()
    others = [run.product for run in (other.runs if other else ())[:_MAX_LISTED_RUNS]]
    is_length_shown = not (other and len(link.runs) == 1 and link.has_same_run_lengths(other))
    items = [
        join_descriptions(
            [_describe_product(product, others), _describe_length(length) * is_length_shown]
        )
        for product, length in link.runs[:_MAX_LISTED_RUNS]
    ]
    if (omitted_count := len(link.runs) - _MAX_LISTED_RUNS) > 0:
        items.append((f"and {omitted_count:,} more",))
    return join_descriptions(items, "; ")


def _compare_pipe(
    before: Hardware | None, after: Hardware | None, prices: PriceList
) -> Iterator[Change]:
    """Yield the changes of pipe and of geometry. The first has the cost of the pipe to buy."""
    cost = prices.compute_pipe_price(list_added_pipe(before, after.runs)) if after else 0.0
    is_same_pipe = before and after and before.has_same_pipe(after)
    if before and after and is_same_pipe and len(after.runs) == 1:
        if not before.has_same_run_lengths(after):
            lengths = _describe_length(before.length), _describe_length(after.length)
            yield Change("pipe", "length", *lengths, "replace", cost)
    elif not (before and after and is_same_pipe and before.has_same_run_lengths(after)):
        runs = _describe_runs(before, after), _describe_runs(after, before)
        if any(runs):  # a bare fitting has none
            yield Change("pipe", "pipe", *runs, select_action(*runs), cost)
    if not (before and after):
        return
    if not is_close(before.drop, after.drop):
        drops = _describe_length(before.drop), _describe_length(after.drop)
        yield Change("pipe", "drop", *drops, "replace", 0.0)
    elif is_close(before.length, after.length) and not before.has_same_profile(after):
        yield Change("pipe", "profile", *_describe_profiles(before, after), "replace", 0.0)


def _describe_profiles(before: Hardware, after: Hardware) -> tuple[Description, Description]:
    """Return the depth of each profile where they differ most."""
    chainages = np.append(before.chainages, after.chainages)
    depths = [np.interp(chainages, [0, *x.chainages], [0, *x.depths]) for x in (before, after)]
    index = abs(depths[0] - depths[1]).argmax()
    position = Quantity(float(chainages[index]), m.LENGTH)
    depth_before, depth_after = (Quantity(float(item[index]), m.LENGTH) for item in depths)
    return ("drop ", depth_before, " at ", position), ("drop ", depth_after, " at ", position)


def _describe_disc(disc: Disc | None) -> Description:
    if disc is None:
        return ()
    position = (" at ", Quantity(disc.position, m.LENGTH)) if disc.position else ()
    return (Quantity(disc.setting, m.PRESSURE), *position)


def _pair_discs(
    before: Sequence[Disc], after: Sequence[Disc]
) -> Iterator[tuple[Disc | None, Disc | None]]:
    """Yield the discs paired by setting and position, then by setting, then by position."""
    installed, required = list(before), list(after)
    for fields in (("setting", "position"), ("setting",), ("position",)):
        for disc in list(required):
            matches = (
                old
                for old in installed
                if all(is_close(getattr(old, field), getattr(disc, field)) for field in fields)
            )
            if (match := next(matches, None)) is not None:
                installed.remove(match)
                required.remove(disc)
                yield match, disc
    yield from ((disc, None) for disc in installed)
    yield from ((None, disc) for disc in required)


def _compare_discs(
    before: Sequence[Disc], after: Sequence[Disc], prices: PriceList
) -> Iterator[Change]:
    """Yield the changes of discs. Another setting needs a new disc, but a move does not."""
    for old, new in _pair_discs(before, after):
        if old and new and are_close(old, new):
            continue
        values = _describe_disc(old), _describe_disc(new)
        is_bought = new and not (old and is_close(old.setting, new.setting))
        action = "reset_disc" if old and is_bought else select_action(*values)
        cost = prices.disc_price if is_bought else 0.0
        yield Change("burst_disc", "burst_disc", *values, action, cost)


def _compare_counts(item: str, key: str, before: float, after: float, price: float) -> Change:
    counts = (Quantity(before, m.NUMBER),), (Quantity(after, m.NUMBER),)
    if after > before:
        return Change(item, key, *counts, "add", (after - before) * price)
    return Change(item, key, *counts, "remove", 0.0)


def _describe_lengths(prefix: str, lengths: Sequence[float], separator: str) -> Description:
    return (prefix, *join_descriptions(map(_describe_length, lengths), separator))


def _compare_hedds(
    before: Hardware | None, after: Hardware | None, prices: PriceList
) -> Iterator[Change]:
    old_count, new_count = (len(link.hedd_positions) if link else 0 for link in (before, after))
    links = (before, after) if before and after and old_count and new_count else None
    if links and not are_close(links[0].hedd_geometry, links[1].hedd_geometry):
        old, new = (
            _describe_lengths(f"{len(link.hedd_positions)} of ", link.hedd_geometry, " x ")
            for link in links
        )
        yield Change("hedd", "hedds", old, new, "replace", new_count * prices.hedd_price)
    elif old_count != new_count:
        yield _compare_counts("hedd", "hedds", old_count, new_count, prices.hedd_price)
    elif links and not links[0].has_same_hedds(links[1]):
        old, new = (_describe_lengths("at ", link.hedd_positions, ", ") for link in links)
        yield Change("hedd", "hedds", old, new, "replace", 0.0)


def _compare_fittings(before: Hardware | None, after: Hardware | None) -> Iterator[Change]:
    """Yield the changes of fittings, which have no price. They are replaced with their pipe."""
    old, new = (link.fittings if link else {} for link in (before, after))
    is_pipe_replaced = before and after and not any(
        run.product.identity.matches(old_run.product.identity)
        for run in after.runs
        for old_run in before.runs
    )  # fmt: skip
    for name in {**old, **new}:
        counts = old.get(name, 0.0), new.get(name, 0.0)
        change = _compare_counts(name, f"fittings.{name}", *counts, math.nan)
        if all(counts) and is_pipe_replaced and after and after.runs:
            yield change._replace(action="replace", cost=math.nan)
        elif counts[0] != counts[1]:
            yield change


def compare_hardware(
    before: Hardware | None, after: Hardware | None, prices: PriceList
) -> Iterator[Change]:
    """Yield the work that turns one link from `before` into `after`. None means no link."""
    if before and after and before.matches(after):
        return
    yield from _compare_pipe(before, after, prices)
    yield from _compare_discs(before.discs if before else (), after.discs if after else (), prices)
    yield from _compare_hedds(before, after, prices)
    yield from _compare_fittings(before, after)


def _describe_pump(size: PumpSize | None) -> Description:
    if size is None:
        return ()
    quantities = map(Quantity, size, (m.PRESSURE, m.FLOW))
    return join_descriptions((q,) for q in quantities if not math.isnan(q.value)) or ("pump",)


def compare_pumps(
    old: PumpSize | None, new: PumpSize | None, prices: PriceList
) -> Iterator[Change]:
    """Yield the change of pump, if any. A value that only one case specifies is not a change."""
    if old and new:
        pairs = zip(old, new, strict=True)
        if all(math.isnan(value + other) or is_close(value, other) for value, other in pairs):
            return
    if old or new:
        values = _describe_pump(old), _describe_pump(new)
        cost = prices.find_pump_price(*new) if new else 0.0
        yield Change("pump", "plant.pump", *values, select_action(*values), cost, "pump")
