slurry: {density: 1900, solids_content: 68 %, binder_ratio: 1:6, rheology: {file: fits/slump.yaml, model: bingham, plastic_viscosity: 0.5}}
pipe: {diameter: 150 mm, length: 900 m, drop: 400 m}
flow: {rate: 64 m3/h}
site: {altitude: 1500 m}
