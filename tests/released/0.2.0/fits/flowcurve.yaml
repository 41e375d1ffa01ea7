# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
model: herschel_bulkley
yield_stress: 141.53661487983982 Pa
consistency: 2.192697602658291 Pa.s^n
flow_index: 0.8340514402865509
fit:
  test: flowcurve
  source: up-and-down.csv
  rows: Paste 74 %, down ramp, rows 18-29
  quality: 'herschel_bulkley: 12 points, RMSE 1.959 Pa, R2 0.9963'
  caution: 'Dropped row 6: flagged "M+" in column 4 "Status".'
  min_shear_rate: 10.0 1/s
  max_shear_rate: 120.0 1/s
