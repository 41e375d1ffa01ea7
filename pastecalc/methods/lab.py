"""Methods for laboratory data."""

from pastecalc.methods import LI, ZHANG, Method

LEAST_SQUARES = Method(
    "least_squares",
    "bounded least squares",
    "scipy.optimize and scipy.stats",
    "minimise Σ(residual²); 95 % interval = estimate ± t √diag(s² (JᵀJ)⁻¹); "
    "AICc = n ln(RSS/n) + 2k + 2k(k + 1)/(n − k − 1)",
    "k counts the parameters and the variance. Intervals take the errors as independent.",
)
LOOP = Method(
    "loop",
    "the pipe-loop fit",
    f"{LI}, Eqs. 4 and 6–7, and the exact laminar solutions",
    "i = (Δp + ρg drop)/L; τw = iD/4 against 8v/D; the linear fit is τw = 4τy/3 + μ 8v/D",
    "The linear fit's intercept is 4τy/3; the paper's Table 4 reports it as the yield stress.",
)
INCLINE = Method(
    "incline",
    "the inclined-pipe balance",
    f"{ZHANG}, Eqs. 10–15, corrected",
    "ρg(L sin α + hopper head) = iL + (1 + K)ρv²/2, v = 4m/(ρπD²t)",
    "Eqs. 13–14 count gravity twice and leave a friction head undefined. The printed form takes "
    "that head as 4τwL/(ρgD), which leaves half the velocity head.",
)
SLUMP = Method(
    "slump",
    "the cylinder slump relation",
    "Pashias (second-hand)",
    "s/H = 1 − 2t(1 − ln 2t), t = τy/(ρgH)",
    "For a cylinder, not the Abrams cone.",
)
CONE = Method(
    "cone",
    "the Abrams cone relation",
    "Derived from Schowalter and Christensen's model (second-hand)",
    "s/H = 1 − h − 2t ln(7/[(1 + h)³ − 1]), t = τy/(ρgH) = [(1 + h) − (1 + h)⁻²]/6, H = 300 mm",
    "Indicative: it has not been compared with measurements on paste, and fits for concrete give "
    "about three times the yield stress. A site's own slump law is better.",
)
GRADATION = Method(
    "gradation",
    "Li's grading criteria",
    f"{LI}, Eqs. 2–3",
    "Cu = D60/D10 ≥ 5, Cc = D30²/(D10 D60) from 1 to 3, over 15 % finer than 20 µm",
    "Sizes are interpolated linearly in log size, and never extrapolated.",
)
GREY = Method(
    "grey",
    "grey relational analysis",
    f"{LI}, Eqs. 8–10",
    "grade = mean of (m + ρM)/(Δ + ρM), Δ = |x0 − xi|, m and M the minimum and maximum Δ, ρ = 0.5",
    "Eq. 8 divides each column by its first row, so grades depend on the order of the rows; "
    "division by the mean does not. A grade measures similarity of shape, not cause.",
)
PLANT_LOG = Method(
    "plant_log",
    "steady periods of a log",
    "Derived",
    "friction between sensors = Δp + ρg drop",
    "In a steady period, flow stays within 3 %, the mix within 1.2 % and pressures within 10 %, or "
    "within their noise. After a start, a flush, or a change of mix or path, one line volume is "
    "excluded.",
)
HELD_OUT = Method(
    "held_out",
    "least squares, with steady periods held out",
    "Derived: the grouped jackknife, and Satterthwaite's degrees of freedom (both second-hand)",
    "variance = (G − 1)/G Σ(θg − mean θ)² + that from each sensor's offset and drift",
    "θg is the fit without group g of G, to first order. Offset and drift are sized by how the "
    "sensors disagree, and are at least 0.25 % of the highest pressure. An error in the bore, the "
    "density or the flow meter is not in the intervals.",
)
