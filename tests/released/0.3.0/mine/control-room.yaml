# The mine of mine.yaml, with what its operating card needs. The vane tests are invented.
extends: mine.yaml
name: North zone, for the control room
slurry:
  setting: {file: vane.csv}
flow:
  dry_solids: [80 t/h, 100 t/h]
destinations:
  stope 1: null   # it is poured at those rates too
limits:
  min_safe_stop_time: 30 min
