# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
altitude_coefficient: -6.252315386649423e-06 1/Pa
fit:
  test: altitude
  source: zhang-tables3-4.csv
  rows: rows 3-12
  quality: 'altitude: 10 points, RMSE 0.04533, R2 0.8909'
