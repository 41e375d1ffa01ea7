# Two boreholes to 1200 m, with helical devices that keep them nearly full.
# An invented mine: every value is assumed.
name: Deep mine with HEDDs
slurry:
  density: 1900 kg/m3
  bulk_modulus: 3.5 GPa
  rheology:
    model: time_decay
    yield_stress_initial: 220 Pa
    yield_stress_final: 160 Pa
    viscosity_initial: 0.9 Pa.s
    viscosity_final: 0.6 Pa.s
    time_constant: 3 min
pipe: {diameter: 150 mm, rating: 32 MPa, wall_thickness: 14 mm, elastic_modulus: 210 GPa}
flow: {rate: 70 m3/h}
hedd: {helix_diameter: 1 m, pitch: 2 m, height: 10 m}
methods: {helix: jiang}   # classical coil theory would leave the boreholes part full
route:
  - {name: upper borehole, length: 600 m, drop: 600 m, hedds: 8, rating: 20 MPa}
  - {name: level 600, length: 300 m, drop: 0 m, rating: 20 MPa, fittings: {bend_90: 2}}
  - {name: lower borehole, length: 600 m, drop: 600 m, hedds: 8}
  - {name: level 1200, length: 600 m, drop: -6 m, fittings: {bend_90: 4}}
limits: {max_pressure: 8 MPa, max_slack_length: 200 m, laminar: true}
