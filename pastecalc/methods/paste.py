"""Methods for paste properties: density, settling, strength and rheology."""

from pastecalc.methods import CHANG, FU, ZHANG, Method, Range
from pastecalc.units import measures as m

DENSITY = Method(
    "density",
    "density from the mix",
    "mass balance",
    "1/ρ = Cw/ρs + (1 − Cw)/ρw, ρs = (1 + r)/(1/ρtailings + r/ρbinder)",
    "Cw is the mass fraction of all solids and r the binder-to-tailings ratio. No air.",
)
BULK_MODULUS = Method(
    "bulk_modulus",
    "bulk modulus from the mix",
    "a standard mixing rule (unconfirmed)",
    "1/K = (1 − Cv)/2.2 GPa + Cv/37 GPa",
    "Cv is the volume fraction of solids. Air lowers the modulus, so this is an overestimate. "
    "A surge check that fails on this estimate is INCOMPLETE.",
)
SETTLING = Method(
    "settling",
    "the settling criteria",
    "Beris et al. (1985), from its abstract; Cooke (2002), unconfirmed",
    "τy ≥ 0.0477 (ρs − ρ) g d holds a particle at rest",
    "A particle can still settle under shear, and a laminar gradient under 1 to 2 kPa/m is "
    "reported to let a bed form. Both criteria are advisory.",
)
DEPOSITION = Method(
    "deposition",
    "Wilson's deposition velocity",
    "Wilson, second-hand",
    "8.8 [0.4 (Ss − Sf)/(0.66 Sf)]^0.55 D^0.7 d^1.75/(d² + 0.11 D^0.7), with D in m and d in mm",
    "The carrier is taken as water, and d as the worst size up to the largest. It applies where "
    "the yield stress does not support the particles. The friction of a bed is not modelled.",
)
STRENGTH_LAW = Method(
    "strength",
    "the fitted strength law",
    "A least-squares fit of ln UCS to the site's own cylinders",
    "UCS = typical × exp(−t s √(1 + h)), which 95 % of such mixes reach",
    "s is the RMS error of ln UCS on held-out mixes, t is Student's one-sided value, and h is the "
    "mix's leverage in the fit; t and h count mixes, not cylinders. A law is valid for its own "
    "tailings, binder, water and curing only.",
)
EXPOSED_FACE = Method(
    "exposed_face",
    "Mitchell's exposed face",
    "Mitchell (1982), second-hand",
    "UCS = F ρg H/(1 + H/L)",
    "For one vertical face of height H and length L, with the density of fresh paste. It covers "
    "no undercut, sill or barricade.",
)
TIME_DECAY = Method(
    "time_decay",
    "time-decay thixotropy",
    f"{CHANG}, Eqs. 5–6 and 14–15",
    "τy = τ∞ + (τ0 − τ∞) exp(−t/T), the same for μ, t = x/v",
    "The gradient is averaged over the line. The decay does not depend on the shear rate, the "
    "paste never recovers, and standing paste is treated as fresh.",
)
CHANG2022 = Method(
    "chang2022",
    "Chang's iron-mine paste",
    f"{CHANG}, Eqs. 5–12 and Tables 3–4",
    "τy = k1 + k2 0.99^t, μ = s1 + s2 0.99^t",
    "One iron mine's tailings at a cement ratio of 1:4. By default the logarithms of Tables 3–4 "
    "are interpolated; the printed quadratics are rounded so coarsely that they halve k1 at 60 %.",
    Range("solids content", 0.60, 0.66, m.FRACTION),
)
STRUCTURAL = Method(
    "structural",
    "Fu's structural model",
    f"{FU}, Eqs. 1–11",
    "dλ/dt = a(1 − λ) − bλγ̇, τ = τ∞ + (τb − τ∞)λ + [μ∞ + (μb − μ∞)λ]γ̇, γ̇ = 8v/D in a pipe",
    "Eq. 8 as printed omits γ̇ after the viscosity. On a ramp Eq. 1 is integrated; the printed "
    "Eq. 11 (methods.ramp: printed) returns the paste to its starting structure.",
    Range("shear rate", 20, 100, m.RATE),
)
MIX_LAW = Method(
    "mix_law",
    "parameters from the mix",
    f"{CHANG}, Eqs. 3 and 7–10; {ZHANG}, Eq. 16",
    "power: a c^b; exponential: a exp(bc); quadratic: a + bc + dc²; surface: a + bc + dc² + er",
    "c is the solids content in per cent and r the binder ratio. The first two take a factor "
    "exp(dr) where the binder ratio varies.",
)
ALTITUDE = Method(
    "altitude",
    "Zhang's altitude correction",
    f"{ZHANG}, Eq. 8, with β from their Tables 3–4 and the standard atmosphere",
    "μ = μ0 exp[β(P − P0)], β = −6.25e-6 /Pa, P = 101325 (1 − 2.25577e-5 h)^5.25588",
    "P is atmospheric pressure, never line pressure, and the yield stress is unchanged. Eq. 9's "
    "positive β contradicts the paper's own data. The evidence is five pairs of tests.",
    Range("air pressure", 64_400, 101_325, m.AIR_PRESSURE),
)
