# Ultrafine copper tailings at 74 % solids with 240 kg/m3 of cement: the 40 1/s row of Table 2
# in Fu et al. (2021), Chin. J. Nonferrous Metals 31(6):1672-1685.
name: Fu 74 %, 240 kg/m3
slurry:
  solids_content: 74 %
  solids_density: 2.82 t/m3       # the tailings' (Section 2.1); assumed for the cement too
  rheology:
    model: structural
    yield_stress_built: 149.32 Pa
    yield_stress_broken: 35.33 Pa
    viscosity_built: 2.37 Pa.s
    viscosity_broken: 1.11 Pa.s
    initial_structure: 0.815
    build_rate: 7.29e-6 1/s
    # The factor 1e-4 is assumed. The copy of the table consulted has lost this column's
    # heading, and that factor fits the settling time that the paper reports.
    breakdown_coefficient: 5.04e-4
pipe:
  diameter: 150 mm                # assumed, within the usual 100-200 mm of Section 2.4
  length: 1200 m                  # assumed
  drop: 450 m                     # assumed
flow:
  velocity: 1 m/s                 # assumed, within the usual 1-2 m/s of Section 2.4
