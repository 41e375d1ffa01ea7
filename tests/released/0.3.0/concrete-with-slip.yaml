# Jiang's shaft, with concrete that slides on a layer at the wall. The paper has no such layer.
# This one is typical of pumped concrete, and was not measured on theirs.
name: Jiang shaft, with slip
extends: jiang2020/shaft.yaml
slurry:
  slip:
    stress: 50 Pa
    resistance: 1000 Pa.s/m       # as of a layer of 2 mm and 2 Pa.s
