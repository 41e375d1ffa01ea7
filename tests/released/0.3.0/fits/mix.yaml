# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}
format: 1
model: time_decay
yield_stress_initial:
  law: power
  coefficients:
  - 1.4603016490873734e-29
  - 17.271367902562577
yield_stress_final:
  law: power
  coefficients:
  - 3.1315760377167698e-27
  - 15.883887926278764
viscosity_initial:
  law: power
  coefficients:
  - 3.089477169125766e-33
  - 18.186465348905177
viscosity_final:
  law: exponential
  coefficients:
  - 2.1369638234567694e-07
  - 0.23579236821625973
time_constant: 99.49916247342207 s
fit:
  test: mix
  source: chang2022-tables3-4.csv
  rows: rows 3-6
  quality: 'yield_stress_initial power: 4 points, RMSE 5.542 Pa, R2 0.9979; yield_stress_final power: 4 points, RMSE 7.017 Pa, R2 0.9913; viscosity_initial power: 4 points, RMSE 0.05061 Pa.s, R2 0.9982; viscosity_final exponential: 4 points, RMSE 0.06635 Pa.s, R2 0.9640; time_constant power: 4 points, RMSE 1.421e-14 s'
  min_solids_content: 0.6
  max_solids_content: 0.66
