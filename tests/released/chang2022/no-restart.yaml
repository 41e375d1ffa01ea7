# The stiffest paste of Chang et al. (2022) thins enough on its way to keep flowing by
# gravity down this line, yet gravity would not restart it.
name: Chang 66 %, no restart
slurry:
  solids_content: 66 %            # Section 2.2
  density: 1800 kg/m3             # assumed
  rheology:
    model: chang2022
pipe:
  diameter: 150 mm                # Section 3.5.2
  length: 1000 m                  # assumed
  drop: 550 m                     # assumed
flow:
  velocity: 0.2 m/s               # assumed
