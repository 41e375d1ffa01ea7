# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
model: bingham
yield_stress:
  law: power
  coefficients:
  - 1.0793116994855008e-76
  - 41.54705512573122
  - 3.130717936059347
plastic_viscosity:
  law: power
  coefficients:
  - 1.2151951231924785e-23
  - 12.377971040531229
  - 2.8674701854368756
fit:
  test: mix
  source: li2025-table4.csv
  rows: rows 3-9
  quality: 'yield_stress power: 7 points, RMSE 0.2549 Pa, R2 0.9979; plastic_viscosity power: 7 points, RMSE 0.03802 Pa.s, R2 0.9870'
  min_solids_content: 0.68
  max_solids_content: 0.71
  min_binder_ratio: 0.05555555555555555
  max_binder_ratio: 0.16666666666666666
