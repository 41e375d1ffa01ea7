# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
yield_stress: 214.9903114593721 Pa
fit:
  test: slump
  source: the command line
  rows: rows 1
  quality: 'slump: 1 points, RMSE 1.943e-16 m'
  caution: 'A yield stress from a cone slump is indicative only: fits for concrete give about three times as much. With no point to spare there are no intervals.'
  yield_stress_known: false
