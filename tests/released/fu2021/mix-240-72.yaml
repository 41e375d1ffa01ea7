# Ultrafine copper tailings at 72 % solids with 240 kg/m3 of cement: the 20 1/s row of Table 2
# in Fu et al. (2021), Chin. J. Nonferrous Metals 31(6):1672-1685.
name: Fu 72 %, 240 kg/m3
slurry:
  solids_content: 72 %
  solids_density: 2.82 t/m3       # the tailings' (Section 2.1); assumed for the cement too
  rheology:
    model: structural
    yield_stress_built: 122.29 Pa
    yield_stress_broken: 19.58 Pa
    viscosity_built: 1.69 Pa.s
    viscosity_broken: 0.61 Pa.s
    initial_structure: 0.747
    build_rate: 2.94e-6 1/s
    # The factor 1e-4 is assumed. The copy of the table consulted has lost this column's
    # heading, and that factor fits the settling time that the paper reports.
    breakdown_coefficient: 1.05e-4
pipe:
  diameter: 150 mm                # assumed, within the usual 100-200 mm of Section 2.4
  length: 1200 m                  # assumed
  drop: 450 m                     # assumed
flow:
  velocity: 1 m/s                 # assumed, within the usual 1-2 m/s of Section 2.4
