extends: tabled.yaml
flow: {velocity: 1.2 m/s}
pipe: {diameter: 150 mm}
network:
  links:
    E: {burst_disc: null}
    west:
