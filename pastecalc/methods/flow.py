"""Methods for flow in a straight pipe."""

from pastecalc.methods import CHANG, LI, Method, Range
from pastecalc.units import measures as m

BINGHAM = Method(
    "bingham",
    "exact laminar Bingham flow",
    f"Buckingham–Reiner equation (second-hand; {LI} misprint it as Eq. 12)",
    "8v/D = (τw/μ)(1 − 4ξ/3 + ξ⁴/3), ξ = τy/τw, i = 4τw/D",
    "No wall slip, and no settling of coarse particles. At rest, i = 4τy/D.",
)
LINEAR = Method(
    "linear",
    "the papers' linear form",
    f"{CHANG}, Eq. 13; all five papers use it",
    "i = 16τy/(3D) + 32vμ/D²",
    "Drops the ξ⁴ term, so it is up to a third too high near plug flow. That is conservative for "
    "self-flow, and unconservative for slack flow and HEDD spacing.",
)
HERSCHEL_BULKLEY = Method(
    "herschel_bulkley",
    "exact laminar Herschel–Bulkley flow",
    "the Rabinowitsch–Mooney integral of τ = τy + Kγ̇ⁿ (second-hand; checked by quadrature)",
    "8v/D = 4/(τw³K^m) [u^(3+m)/(3+m) + 2τy u^(2+m)/(2+m) + τy² u^(1+m)/(1+m)], u = τw − τy, m = "
    "1/n",
    "A flow index above 1 (shear thickening) occurs in real cement paste.",
    Range("flow index", 0.1, 2, m.NUMBER),
)
WALL_SLIP = Method(
    "slip",
    "slip on a layer at the wall",
    "Kaplan's wall law for pumped concrete; its sum with the flow inside the paste is derived",
    "v = (τw − τi)/η + the mean velocity with no slip, which is 0 below the yield stress",
    "It adds to the exact laminar flow, and lowers the gradient at rest to 4 min(τi, τy)/D. For a "
    "layer, η is its viscosity over its thickness. Restart, reducers and flow past the critical "
    "velocity take no credit for it. Less friction is unconservative for slack flow and HEDD "
    "spacing. Thixotropic paste is sheared at 8(v − vs)/D, and time in a time decay is scaled by "
    "(v − vs)/v.",
)
WILSON_THOMAS = Method(
    "wilson_thomas",
    "Wilson–Thomas turbulent flow",
    "Wilson–Thomas model (second-hand; checked against Colebrook and a textbook example)",
    "v/u* = 2.5 ln(ρDu*/μeq) + 11.6(α − 1) − 2.5 ln α − Ω, u* = √(τw/ρ), α = 2(1 + nξ)/(1 + n), "
    "Ω = −2.5 ln(1 − ξ) − 2.5ξ(1 + ξ/2)",
    "Above the critical velocity the larger of the laminar and turbulent gradients applies; the "
    "regime is transitional while that is still the laminar one. In a rough pipe the first term is "
    "Colebrook's, unless that gives less friction than the smooth pipe.",
)
DODGE_METZNER = Method(
    "dodge_metzner",
    "Dodge–Metzner turbulent flow",
    "Dodge and Metzner's equation (second-hand; checked against a textbook example)",
    "1/√f = (4/n'^0.75) log10(Re f^(1 − n'/2)) − 0.4/n'^1.2, Re = 8ρv²/τw, n' = d ln τw/d ln v",
    "Fanning's f, in a smooth pipe; τw is the laminar wall stress. On shear-thinning textbook "
    "cases Wilson–Thomas is 10 to 14 % lower.",
    Range("apparent flow index", 0.36, 1, m.NUMBER),
)
DARBY = Method(
    "darby",
    "Darby's turbulent Bingham flow",
    "Darby, Mun and Boger (1992), second-hand",
    "f = (fL^m + fT^m)^(1/m), m = 1.7 + 40000/Re, fT = 10^a Re^−0.193, "
    "a = −1.47 [1 + 0.146 exp(−2.9e-5 He)]",
    "Fanning's f, in a smooth pipe, with Re = ρvD/μ. With no yield stress it gives about half of "
    "the Newtonian friction.",
)
LI_CRITICAL = Method(
    "li_critical",
    "Li's critical velocity",
    f"{LI}, Eqs. 17–22",
    "vc = 1050 μ/(ρD) [1 + √(1 + ρτyD²/(3150 μ²))], where Re = ρvD/μe = 2100, μe = μ + τyD/(6v)",
    "The laminar–turbulent transition, not a deposition velocity. The paper's Table 4 omits the "
    "yield term from its critical velocities.",
)
REYNOLDS_CRITICAL = Method(
    "reynolds_critical",
    "critical velocity at Re = 2100",
    f"the Reynolds number of {LI}, Eq. 17, with the exact laminar wall stress",
    "8ρv²/τw = 2100",
    "For a flow index other than 1. Near a flow index of 2 there may be no such velocity below "
    "1000 m/s, and the flow counts as laminar.",
)
HANKS = Method(
    "hanks",
    "Hanks's criterion",
    "Hanks (second-hand)",
    "ξc/(1 − ξc)³ = He/16800, Rec = He/(8ξc) (1 − 4ξc/3 + ξc⁴/3), He = ρτyD²/μ²",
    "It sets the regime under methods.transition: hanks. For a flow index other than 1, the same "
    "stability parameter is derived from the laminar profile.",
)
YIELD_RULE = Method(
    "yield_rule",
    "the 25√(τy/ρ) rule",
    "a rule of slurry practice (second-hand)",
    "vc = 25 √(τy/ρ)",
    "For Bingham paste with a Hedström number above 1e5. There it sets the regime under "
    "methods.transition: yield_rule.",
)
