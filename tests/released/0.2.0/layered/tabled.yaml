extends: site.yaml
slurry: {rheology: {yield_stress: 220 Pa}}
network:
  file: links.csv
  links:
    E: {name: 300 east, burst_disc: 7 MPa, fittings: {elbow_90: 2}}
    west: {length: {min: 340 m, max: 380 m}, size: NPS 5 sch 80}
