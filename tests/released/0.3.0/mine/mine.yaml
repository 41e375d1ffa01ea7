# Twenty stopes on three levels, read from a drawing. The mine is invented.
extends: site.yaml
name: North zone
project:
  title: North zone paste reticulation
  number: P-114
  client: An invented mine
  revision: A
sensors:   # those of synthetic-log.csv
  - {tag: PT-101, at: plant}
  - {tag: PT-102, at: L350}
  - {tag: PT-103, at: BH2}
  - {tag: PT-104, at: L470}
  - {tag: FT-001, measures: flow}
  - {tag: CW-001, measures: solids_content}
  - {tag: Destination, measures: destination}
network:
  file: mine.dxf
  links:   # by the node at which each ends
    BH3: {burst_disc: 11 MPa}
    470 W1: {burst_disc: 11 MPa}
    590 E1: {burst_disc: 12 MPa}
    590 W1: {burst_disc: 12 MPa}
    350 choke: {fittings: {reducer: 1}}
    470 choke: {fittings: {reducer: 1}}
destinations:
  stope 1: {flow.dry_solids: 100 t/h}
