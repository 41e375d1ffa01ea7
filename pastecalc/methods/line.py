"""Methods for a pipeline: gravity flow, devices, pressure and risk."""

from pastecalc.methods import JIANG, LI, Method, Range
from pastecalc.units import measures as m

SELFFLOW = Method(
    "selfflow",
    "Li's self-flow line",
    f"{LI}, Eqs. 23–25",
    "N = (H + L)/H = ρg/(1.1 i)",
    "1.1 allows for fittings and the exit; pipe.loss_factor replaces it. Below 1, not even a "
    "vertical pipe carries the flow. The authors consider values above 10 unreliable.",
)
GRAVITY_FEED = Method(
    "gravity_feed",
    "the gravity-feed balance",
    "energy balance from rest (derived)",
    "ρg(drop + hopper head) ≥ friction + ρv²/2 + outlet pressure",
    "It must hold at the outlet, at each change of bore, and wherever friction exceeds gravity. v "
    "is the highest velocity so far, and no credit is taken for a siphon.",
)
JIANG_HELIX = Method(
    "jiang",
    "Jiang's helix factor",
    f"{JIANG}, Eq. 6",
    "λ = 4.82 (d/Dh)^0.1",
    "From a simulation, and not tested on paste. The paper's Table 3 is this equation times one "
    "constant, so it is not independent support.",
    Range("ratio of bore to helix diameter", 0.05, 0.30, m.NUMBER),
)
CLASSICAL_HELIX = Method(
    "classical",
    "classical coil theory",
    "White's correlation for laminar flow in coils (second-hand)",
    "λ = 1 below De = 11.6, else 1/[1 − (1 − (11.6/De)^0.45)^(1/0.45)], De = (8ρv²/τw) √(d/Dh)",
    "From Newtonian fluids, and not tested on paste.",
)
SPACING = Method(
    "hedd",
    "the HEDD spacing balance",
    f"{JIANG}, Eqs. 7–9, corrected",
    "H0 = H1 (ki − ρg)/(ρg − i), k = λ √((πDh)² + s²)/s, count = ceil(depth/(H0 + H1))",
    "Eq. 7 omits the straight run and Eq. 9 drops a factor d. No Bingham paste gives the published "
    "spacings. The loss factor is never applied: extra friction would mask slack flow.",
)
PRESSURE_PROFILE = Method(
    "slack_flow",
    "the pressure profile, integrated upstream",
    "momentum balance, without velocity head",
    "p(x) = max(0, p(x + dx) + i dx − ρg dz), from the outlet; impact velocity ≤ √(v² + 2gh)",
    "Where gauge pressure would fall below zero the pipe runs part full, so no credit is taken for "
    "a siphon. Time and shear in a part-full section are taken as for a full pipe.",
)
THREE_K = Method(
    "fittings",
    "3-K fitting losses",
    "Darby's 3-K method (second-hand, as tabulated in the fluids library)",
    "K = K1/Re + Ki (1 + Kd/Dinch^0.3), Re = 8ρv²/τw, Δp = K ρv²/2",
    "A segment's fittings are distributed evenly along it. A specified K is used unchanged, and "
    "handbook (turbulent) values badly under-predict laminar loss. In turbulent flow the named "
    "fittings lose 45 to 77 % more than other published values: conservative for a pump, but it "
    "masks slack flow.",
)
REDUCER = Method(
    "reducer",
    "Hooper's reducer losses",
    "Hooper (1988), second-hand from the fluids library",
    "narrowing: K = (1.2 + 160/Re)[(D1/D2)⁴ − 1]; widening: K = 2[1 − (D1/D2)⁴]",
    "K and Re are of the upstream pipe. Above Re 2500 and 4000 the turbulent forms apply, and a "
    "cone has Hooper's factor. From Newtonian fluids, and not tested on paste.",
)
RESTART = Method(
    "restart",
    "the restart pressure profile",
    "force balance on the wall",
    "i = 4τy/D, with gravity, at v = 0",
    "τy is the static yield stress if specified, else the rested paste's. Coils and fittings keep "
    "their factors. Cement setting is included only if slurry.setting is specified.",
)
SETTING = Method(
    "setting",
    "cement setting",
    "Roussel's linear growth, second-hand; or the case's own vane tests",
    "τs(age) = τs + rate × age, or test(age) × max(τs/first test, 1); age = transit time + stop",
    "Tests are joined by straight lines, from τs at age 0 if they start later, and are never "
    "extrapolated. No credit is taken for shear in transit. It has not been compared with a "
    "measured restart.",
)
BLOCKED = Method(
    "blocked",
    "the blocked line",
    "statics",
    "p = inlet pressure + ρg × depth, and at least the column from the highest point",
    "The inlet pressure is the highest of the pump's maximum, the hopper head, and the running and "
    "restart pressures. Below a burst disc it is at most the setting plus the column.",
)
SAMPLING = Method(
    "risk",
    "quasi-Monte Carlo sampling",
    "scrambled Sobol' points, with Joe and Kuo's direction numbers as scipy has them",
    "P(fail) = failing samples / samples; influence = Spearman's rank correlation with the margin",
    "Inputs are independent unless correlations link them, by a Gaussian copula. The probabilities "
    "exclude the error of the models themselves.",
)
