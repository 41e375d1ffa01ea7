# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
model: bingham
yield_stress:
  law: exponential
  coefficients:
  - 5.684248463394246e-07
  - 0.25621767969497183
plastic_viscosity:
  law: exponential
  coefficients:
  - 5.136066432657223e-07
  - 0.1790122844498092
static_yield_stress:
  law: exponential
  coefficients:
  - 5.859147275786555e-07
  - 0.25839660681876525
slump:
  law: quadratic
  coefficients:
  - -5.604400865800921
  - 0.16843658008658158
  - -0.0012067099567099663
fit:
  test: mix
  source: mix-tests.csv
  rows: rows 2-10
  quality: 'yield_stress exponential: 9 points, RMSE 1.627 Pa, R2 0.9998; plastic_viscosity exponential: 9 points, RMSE 0.00754 Pa.s, R2 0.9987; static_yield_stress exponential: 9 points, RMSE 1.247 Pa, R2 0.9999; slump quadratic: 9 points, RMSE 0.0005817 m, R2 0.9998'
  min_solids_content: 0.72
  max_solids_content: 0.8
