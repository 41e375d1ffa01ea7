# C50 concrete down a 1560 m shaft: the design of Section 4 in Jiang, Zhang and Jiao (2020),
# J. Eng. Sci. Technol. Rev. 13(6). The paper's trends hold, but no Bingham paste gives its
# spacings: see `pastecalc reproduce --paper jiang`.
name: Jiang shaft
slurry:
  density: 2400 kg/m3             # Table 2
  rheology:
    model: bingham
    yield_stress: 200 Pa          # Table 2, whose one value is assumed to be the yield stress
    plastic_viscosity: 20 Pa.s    # assumed: the copy of Table 2 consulted has no viscosity
pipe:
  diameter: 219 mm
flow:
  velocity: 1 m/s
hedd:
  helix_diameter: 1 m
  pitch: 2 m
  height: 10 m
  shaft_depth: 1559.8 m
