# A stope so near the borehole that the level gives too little back pressure. It fails:
# a long section of the borehole runs part full.
# An invented mine: every value is assumed.
name: Stope 21 south
slurry:
  solids_content: 74 %
  solids_density: 2850 kg/m3
  binder_ratio: 1:12
  binder_density: 3100 kg/m3
  bulk_modulus: 3.5 GPa
  rheology:
    model: bingham
    yield_stress: 150 Pa
    plastic_viscosity: 0.45 Pa.s
    static_yield_stress: 190 Pa
pipe:
  diameter: 150 mm
  rating: 16 MPa
  wall_thickness: 11 mm
  elastic_modulus: 210 GPa
flow:
  rate: 80 m3/h
plant:
  pump: {max_pressure: 6 MPa, max_flow: 100 m3/h, efficiency: 85 %}
route:
  - {name: borehole, length: 380 m, drop: 380 m}
  - {name: level 380, length: 480 m, drop: 0 m, fittings: {bend_90: 2}}
limits:
  max_pressure: 8 MPa
  max_pump_pressure: 3 MPa
  max_restart_pressure: 4 MPa
  min_velocity: 0.7 m/s
  max_velocity: 2 m/s
  max_slack_length: 50 m
  max_transit_time: 40 min
  laminar: true
