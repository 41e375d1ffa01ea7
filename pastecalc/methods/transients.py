"""Methods for surge and flushing."""

from pastecalc.methods import Method

SURGE = Method(
    "surge",
    "the surge bound",
    "Joukowsky's equation (second-hand), with line packing and reflections (derived)",
    "p = running + ρcv + Σ(i − 4τy/D)L, c = √(K/ρ)/√(1 + KD/(Et))",
    "An instant stop anywhere. The sum is over the full pipe upstream, with the lowest yield "
    "stress. It is raised for changes of bore or wall, for a cavity's collapse, for reflections in "
    "low-yield-stress slurry, and for a line that a pump or a filling slack section packs further. "
    "Those terms are tested against the simulation, and not proved.",
)
CHARACTERISTICS = Method(
    "characteristics",
    "the method of characteristics",
    "the water-hammer equations with discrete vapour cavities (textbook), and a yield stress "
    "(derived)",
    "dp ± ρc dv ± (4τw/D − ρg sin θ) c dt = 0, with v = 0 while τw is below τy",
    "Friction is that of steady flow, and a slack section is empty pipe at zero gauge pressure. It "
    "has not been validated against measured surge in paste.",
)
FLUSH = Method(
    "flush",
    "the flush pressure profile",
    "momentum balance (derived)",
    "the pressure profile integrated upstream, with water above a sharp front and paste below it",
    "Both move at the flow of the flush, and neither mixes with the other nor coats the wall. It "
    "has not been validated against a measured flush.",
)
