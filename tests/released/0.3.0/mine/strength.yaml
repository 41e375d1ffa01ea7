# Saved by pastecalc fit. Name it in a case with slurry: {strength: {file: <this file>}}
format: 1
law: water_binder
coefficients:
- 1639712.7574197582
- 1.3251080042534447
- 0.41988213698519256
scatter: 0.0850435052481427
fit:
  source: cylinders.csv
  rows: rows 2-17
  quality: 48 cylinders of 16 mixes; on a mix held out, the median error is 6 % and the 95 % bound held for 94 % of cylinders
  student_t: 1.6794273926523544
  leverage:
  - 0.3653777600858788
  - 0.13108000910914222
  - -0.052243177412963214
  - 0.13108000910914222
  - 0.07358520479163858
  - -7.042055198084503e-17
  - -0.052243177412963214
  - -7.042055198084503e-17
  - 0.02457836653810893
  min_solids_content: 0.73
  max_solids_content: 0.79
  min_binder_content: 0.025
  max_binder_content: 0.1
  min_age: 259200.0 s
  max_age: 2419200.0 s
