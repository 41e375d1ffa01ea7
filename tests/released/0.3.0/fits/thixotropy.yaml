# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
model: time_decay
yield_stress_initial: 100.83771940722069 Pa
yield_stress_final: 12.218450183936875 Pa
viscosity_initial: 2.332885956546485 Pa.s
viscosity_final: 2.171210616345917 Pa.s
time_constant: 77.77502432304463 s
fit:
  test: thixotropy
  source: fu2021-table1.csv
  rows: rows 4-13
  quality: 'time_decay: 50 points, RMSE 6.535 Pa, R2 0.9910'
  min_shear_rate: 20.0 1/s
  max_shear_rate: 100.0 1/s
  min_time: 0.0 s
  max_time: 900.0 s
