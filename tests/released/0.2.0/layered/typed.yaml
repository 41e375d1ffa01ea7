extends: site.yaml
slurry.rheology.yield_stress: 180 Pa
network:
  - {name: BH 1.2, from: plant, to: L400, length: 400 m, angle: 80 deg, pipe: level}
  - {name: valve, from: L400, to: V, fittings: {k: 2}}
  - from: V
    to: stope 4.2
    pipe: level
    fittings: {elbow_90: 4}
    route:
      - {length: 300 m, drop: 0 m}
      - {name: hose, length: 40 m, drop: 1 m, pipe: tail}
  - {name: west, from: V, to: stope 5, pipe: level, route: {file: west.csv, segments: {decline: {lining: 4 mm}}}}
destinations:
  stope 5: {flow.rate: [50 m3/h, 60 m3/h], network.west.wear_allowance: 2 mm}
  stope 4.2: {limits: {max_velocity: }}
