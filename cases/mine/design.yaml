# The mine of mine.yaml, with its pipes, discs, chokes and pump left to `pastecalc optimize`.
# The prices are invented.
extends: mine.yaml
name: North zone, least cost
project: {currency: USD}
pipes: {file: price-list.csv}
limits: {max_velocity: 2.5 m/s}
optimize:
  pipes:   # by the drawing's layers
    - {links: borehole, candidates: "C?-*", same_pipe: true}
    - {links: tail, candidates: "PE*"}
    - {links: "*", candidates: ["4-*", "5-*", "6-*", "8-*"]}
  max_pipe_types: 6
  burst_discs: {links: level, settings: [9 MPa, 11 MPa, 12 MPa], price: 9500}
  chokes: {links: tail, candidates: 4-80-900, max_length: 120 m}
  pumps: [{max_pressure: 6 MPa, price: 620000}, {max_pressure: 8 MPa, price: 780000}]
