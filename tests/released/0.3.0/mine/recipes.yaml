# Saved by pastecalc recipe. Each mix passes every check over the plant's tolerance.
extends: pours.yaml
name: North zone, with pours, with recipes
destinations:
  stope 4:
    pours:
      plug:
        slurry.solids_content: 77.69 %
        slurry.binder_content: 3.79 %
      main:
        slurry.solids_content: 77.73 %
        slurry.binder_content: 3.35 %
