# The four iron-mine pastes of Chang et al. (2022), in the line of their Section 3.5.2.
name: Chang pastes
slurry:
  solids_content: [60 %, 62 %, 64 %, 66 %]   # Section 2.2
  solids_density: 2900 kg/m3      # assumed, for tailings and cement together
  rheology:
    model: chang2022
pipe:
  diameter: 150 mm                # Section 3.5.2
  length: 250 m                   # Section 3.5.2
  drop: 100 m                     # assumed
flow:
  velocity: 1.4 m/s               # Table 5
