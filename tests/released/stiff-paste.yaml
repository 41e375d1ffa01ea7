# A typical stiff cemented paste: 400 m down a borehole, then 500 m along a level.
# No mine or paper stands behind it: every value is assumed.
name: Stiff paste
slurry:
  density: 1900 kg/m3             # assumed
  solids_content: 74 %            # assumed
  rheology:
    model: bingham
    yield_stress: 200 Pa          # assumed
    plastic_viscosity: 0.5 Pa.s   # assumed
pipe:
  diameter: 150 mm                # assumed
  length: 900 m                   # assumed
  drop: 400 m                     # assumed
flow:
  velocity: 1 m/s                 # assumed
