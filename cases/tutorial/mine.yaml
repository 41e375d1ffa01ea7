# The two-stope mine of the tutorial. The mine, its tests and its prices are invented.
name: South zone
project: {currency: USD}
slurry:
  solids_content: 76.5 %
  solids_density: 2800 kg/m3
  binder_content: 4.5 %
  binder_density: 3100 kg/m3
  bulk_modulus: 2.5 GPa
  rheology: {file: ../mine/paste.yaml}      # saved by `fit mix`
  strength: {file: ../mine/strength.yaml}   # saved by `fit strength`
flow: {dry_solids: 90 t/h}
plant: {pump: {max_pressure: 6 MPa}, solids_tolerance: 0.3 %}
pipes: {file: price-list.csv}
network: {file: links.csv}
sensors: [{tag: PT-101, at: plant}, {tag: PT-102, at: L350}]
fill: {age: 28 d}
destinations:
  stope 1: {fill: {strength: 300 kPa, volume: 30000 m3}}
  stope 2: {fill: {strength: 600 kPa, volume: 40000 m3}}
flush: {rate: 80 m3/h}
limits: {max_slack_length: 20 m, occasional_factor: 1.1}
optimize:
  pipes:
    - {links: borehole, candidates: "C*"}
    - {links: "*", candidates: ["6-*", "8-*"]}
  pumps: [{max_pressure: 4 MPa, price: 450000}, {max_pressure: 6 MPa, price: 620000}]
  mixes: {binder_price: 165, solids_step: 0.5 %}
