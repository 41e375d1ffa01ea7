# Saved by pastecalc fit. Name it in a case with slurry: {strength: {file: <this file>}}
format: 1
law: water_binder
coefficients:
- 1639712.7574197582
- 1.325108004253445
- 0.41988213698519256
scatter: 0.0891941105115471
fit:
  source: cylinders.csv
  rows: rows 2-17
  quality: 48 cylinders of 16 mixes; on a mix held out, the median error is 6 % and the 95 % bound held for 94 % of cylinders
  student_t: 1.761310135774891
  leverage:
  - 1.0961332802576365
  - 0.3932400273274266
  - -0.15672953223888964
  - 0.3932400273274266
  - 0.22075561437491573
  - -2.0457458780579175e-16
  - -0.15672953223888964
  - -2.0544194954378015e-16
  - 0.07373509961432678
  min_solids_content: 0.73
  max_solids_content: 0.79
  min_binder_content: 0.025
  max_binder_content: 0.1
  min_age: 259200.0 s
  max_age: 2419200.0 s
