slurry:
  density: 1900 kg/m3
  bulk_modulus: 2 GPa
  rheology: {model: bingham, yield_stress: to be tested, plastic_viscosity: 0.5 Pa.s}
flow: {rate: 64 m3/h}
plant: {pump: {max_pressure: 6 MPa}}
pipe: {roughness: 0.05 mm}
pipes:
  level: {size: NPS 6 sch 80, material: grade B, flange_class: 900}
  tail: {size: 160 mm SDR 11, material: PE100, sacrificial: true}
limits: {max_velocity: 3 m/s}
