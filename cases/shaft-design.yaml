# Concrete down a shaft and along a level, with the pipes and the number of HEDDs left to
# `pastecalc optimize`. The shaft and the prices are invented.
name: Concrete shaft
project: {currency: USD}
slurry:
  density: 2400 kg/m3
  bulk_modulus: 4 GPa
  rheology: {model: bingham, yield_stress: 200 Pa, plastic_viscosity: 20 Pa.s}
  slip: {stress: 50 Pa, resistance: 1000 Pa.s/m}
flow: {rate: 40 m3/h}
route:
  - {name: shaft, length: 600 m, drop: 600 m, pipe: 8-80}
  - {name: level, length: 60 m, drop: 0 m, pipe: 8-80}
hedd: {helix_diameter: 1 m, pitch: 2 m, height: 10 m}
methods: {helix: jiang}
pipes:
  6-80: {size: NPS 6 sch 80, material: X52, price: 160}
  6-120: {size: NPS 6 sch 120, material: X52, price: 200}
  8-40: {size: NPS 8 sch 40, material: X52, price: 160}
  8-80: {size: NPS 8 sch 80, material: X52, price: 235}
plant: {pump: {max_pressure: 2 MPa}}
limits: {max_slack_length: 10 m}
optimize:
  pipes: [{links: "*", candidates: "*"}]
  hedds: {links: shaft, price: 15000}
