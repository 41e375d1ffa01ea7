slurry: {density: 1900, solids_content: 68 %, binder_ratio: 1:6, rheology: {file: fits/altitude.yaml, model: bingham, yield_stress: 200, plastic_viscosity: 0.5, measured_altitude: 50}}
pipe: {diameter: 150 mm, length: 900 m, drop: 400 m}
flow: {rate: 64 m3/h}
site: {altitude: 1500 m}
