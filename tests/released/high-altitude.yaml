# Copper tailings paste tested in Beijing and piped at Lhasa, after Zhang et al., "Flow
# characteristics of paste slurry under low atmospheric pressure in high altitude areas".
name: High-altitude line
slurry:
  solids_content: 76 %            # Table 3
  solids_density: 3138 kg/m3      # Table 1; assumed for the cement too
  rheology:
    model: bingham
    yield_stress: 37.54 Pa        # Table 3 (Beijing)
    plastic_viscosity: 0.30 Pa.s  # Table 3; they measured 0.38 Pa.s in Lhasa
    measured_altitude: 0 m        # assumed: the paper gives no altitudes or pressures
pipe:
  diameter: 125 mm                # assumed
  length: 1500 m                  # assumed
  drop: 220 m                     # assumed
flow:
  rate: 60 m3/h                   # assumed
site:
  altitude: 3650 m                # assumed, for Lhasa
