# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
model: bingham
yield_stress: 94.98391528108351 Pa
plastic_viscosity: 0.7618190361226777 Pa.s
fit:
  test: loop
  source: chang2022-table5.csv
  rows: rows 3-6
  quality: 'bingham: 4 points, RMSE 37.67 Pa/m, R2 0.9983'
  caution: With no density, every point is taken as laminar. Give --density to check.
  min_shear_rate: 37.333333333333336 1/s
  max_shear_rate: 149.33333333333334 1/s
  min_diameter: 0.15 m
  max_diameter: 0.15 m
