# What every design at this mine shares. The mine and all of its values are invented.
slurry:
  solids_content: 76.5 %
  solids_density: 2800 kg/m3
  binder_content: 4.5 %
  binder_density: 3100 kg/m3
  bulk_modulus: 2.5 GPa
  max_particle_size: 2 mm
  rheology: {file: paste.yaml}   # from: pastecalc fit mix mix-tests.csv --save paste.yaml
flow: {dry_solids: 90 t/h}
plant:
  pump: {max_pressure: 6 MPa, max_flow: 90 m3/h, efficiency: 85 %}
pipes:
  borehole: {size: NPS 6 sch 80, material: X52, wear_allowance: 3 mm}
  level: {size: NPS 6 sch 80, material: grade B, wear_allowance: 2 mm, flange_class: 900}
  choke: {size: NPS 4 sch 120, material: grade B, wear_allowance: 3 mm, flange_class: 900}
  tail: {size: 160 mm SDR 11, material: PE100, sacrificial: true}
surge: {duration: 20 s}
flush: {rate: 80 m3/h}
limits:
  occasional_factor: 1.1
  burst_disc_margin: 15 %
  max_slack_length: 20 m
  max_flush_pressure: 6 MPa
  max_transit_time: 45 min
  laminar: true
