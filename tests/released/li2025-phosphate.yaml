# Phosphate tailings paste in the gravity test of Li et al. (2025),
# Front. Built Environ. 11:1686421: 68 % solids, binder ratio 1:8.
name: Li phosphate paste
slurry:
  density: 1.827 t/m3             # Table 4, row 2
  solids_content: 68 %            # Table 4, row 2
  rheology:
    model: bingham
    # Table 4 prints 2.870 Pa, which is the loop fit's intercept, 4/3 of the yield stress.
    yield_stress: 2.1525 Pa
    plastic_viscosity: 0.832 Pa.s # Table 4, row 2
pipe:
  diameter: 150 mm                # Section 5.3; 125 and 175 mm were tested too
  length: 125 m                   # Section 5.3
  drop: 15 m                      # Section 5.3
flow:
  rate: 100 m3/h                  # Section 5.3
site:
  gravity: 9.8 m/s2               # follows from their static head of 268.569 kPa
