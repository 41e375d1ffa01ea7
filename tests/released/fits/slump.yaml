# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
yield_stress: 202.6013387108903 Pa
fit:
  test: slump
  source: the command line
  rows: rows 1
  quality: 'slump: 1 points, RMSE 2.776e-17 m'
  caution: with no point to spare there are no intervals.
