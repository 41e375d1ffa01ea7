# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
model: herschel_bulkley
yield_stress: 141.53661488310019 Pa
consistency: 2.1926976020766267 Pa.s^n
flow_index: 0.8340514403374779
fit:
  test: flowcurve
  source: up-and-down.csv
  rows: Paste 74 %, down ramp, rows 18-29
  quality: 'herschel_bulkley: 12 points, RMSE 1.959 Pa, R2 0.9963'
  min_shear_rate: 10.0 1/s
  max_shear_rate: 120.0 1/s
