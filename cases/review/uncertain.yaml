# Stope 12 with the variation in paste that a plant delivers. For `pastecalc risk`.
# An invented mine: every value is assumed.
name: Stope 12 uncertain
slurry:
  solids_content: {mean: 74 %, sd: 0.5 %}
  solids_density: 2850 kg/m3
  binder_ratio: 1:12
  binder_density: 3100 kg/m3
  bulk_modulus: 3.5 GPa
  rheology:
    model: bingham
    yield_stress: {mean: 150 Pa, sd: 7 Pa}
    plastic_viscosity: {mean: 0.45 Pa.s, sd: 0.05 Pa.s}
    static_yield_stress: 190 Pa
pipe:
  diameter: 150 mm
  rating: 16 MPa
  wall_thickness: 11 mm
  elastic_modulus: 210 GPa
flow:
  rate: {min: 70 m3/h, max: 90 m3/h}
route:
  - {name: borehole, length: 380 m, drop: 380 m}
  - {name: level 380, length: 850 m, drop: 0 m, fittings: {bend_90: 4}}
limits:
  max_pressure: 8 MPa
  max_pump_pressure: 3 MPa
  max_restart_pressure: 4 MPa
  min_velocity: 0.7 m/s
  max_velocity: 2 m/s
  max_slack_length: 50 m
  max_transit_time: 40 min
  laminar: true
