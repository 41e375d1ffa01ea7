# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
# The static yield stress is the case's, raised by 10 % as the yield stress is.
format: 1
model: bingham
yield_stress:
  law: exponential
  coefficients:
  - 9.970953915542497e-07
  - 0.25015652305912756
plastic_viscosity:
  law: exponential
  coefficients:
  - 4.685380085841764e-07
  - 0.1790122844498096
static_yield_stress:
  law: exponential
  coefficients:
  - 6.464353002200704e-07
  - 0.25839660681876525
slump:
  law: quadratic
  coefficients:
  - -5.604400865800921
  - 0.16843658008658158
  - -0.0012067099567099663
fit:
  test: log
  source: synthetic-log.csv
  rows: 12 stretches from 2026-03-14 06:38:00 to 2026-03-14 22:48:30
  quality: 'bingham: 48 points, RMSE 73520 Pa, R2 0.9990'
  min_shear_rate: 40.55900719383803 1/s
  max_shear_rate: 103.30142470735102 1/s
  min_diameter: 0.13090909090909092 m
  max_diameter: 0.14636 m
  min_solids_content: 0.7549519480519481
  max_solids_content: 0.7749738636363637
  min_binder_ratio: 0.04712041884816754
  max_binder_ratio: 0.04712041884816754
