"""Methods for pipe dimensions and pressure ratings."""

from pastecalc.core.rating import FLANGE_RATINGS, FLANGE_TEMPERATURES
from pastecalc.methods import Method, Range
from pastecalc.units import measures as m

PIPE_SIZES = Method(
    "pipe_sizes",
    "standard pipe sizes",
    "ASME B36.10M and B36.19M dimensions (second-hand, as tabulated in the fluids library)",
    "bore = D − 2t − 2 × lining; for polyethylene t = D/SDR",
    "Nominal dimensions of new pipe, with no mill tolerance. Polyethylene is made with a wall "
    "somewhat over D/SDR, so a manufacturer's bore is a little narrower.",
)
STEEL = Method(
    "steel_rating",
    "Barlow's formula for steel pipe",
    "49 CFR 195.106; ASME B31.4 (second-hand)",
    "P = 2 F S t/D, with D the outside diameter and t the wall less its allowances",
    "S is the grade's specified minimum yield strength, and F is design_factor, 0.72 by default. "
    "The seam is assumed to be as strong as the wall. Threads, grooves, bends and supports are not "
    "checked, nor couplings with no coupling_rating, and this is not a check against a design "
    "code.",
)
POLYETHYLENE = Method(
    "polyethylene_rating",
    "the polyethylene rating",
    "PE100+ Association; PE4710, PE3608, PE3408 and the temperature factor are second-hand",
    "P = 2 σ f/(D/t − 1), with t the wall less its allowances",
    "σ is 8 MPa for PE100, 6.9 for PE4710, 6.4 for PE80, and 5.516 (800 psi) for PE3608 and "
    "PE3408. f is 1 up to a slurry.temperature of 20 °C, 0.87 at 30 and 0.74 at 40; that line is "
    "extrapolated to 60 °C, but no check passes on it.",
    Range("temperature", 263.15, 313.15, m.TEMPERATURE),
)
FLANGE = Method(
    "flange_rating",
    "the flange ratings",
    "ASME B16.5, material group 1.1",
    ", ".join(f"class {name}: {held / 1e6:g} MPa" for name, held in FLANGE_RATINGS.items()),
    "For carbon steel flanges up to 38 °C. Above that the rating is interpolated between the "
    "values at 50 and 100 °C, which are second-hand.",
    Range("temperature", 244.15, FLANGE_TEMPERATURES[-1], m.TEMPERATURE),
)
THRUST = Method(
    "plug_thrust",
    "the thrust on a plug",
    "DIPRA, Thrust Restraint Design for Ductile Iron Pipe (second-hand)",
    "T = P A, with A the area of the bore",
    "A static force at the governing pressure, with no dynamic or safety factor. A bend of angle "
    "θ takes 2 sin(θ/2) times as much. The pipe's weight and thermal loads are not included.",
)
