# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
yield_stress: 196.34721094734763 Pa
fit:
  test: slump
  source: the command line
  rows: rows 1-2
  quality: 'slump: 2 points, RMSE 0.0015 m, R2 0.0000'
