extends: typed.yaml
network.BH 1.2.length: [380 m, 420 m]
route.hose.length: 55 m
network.west.route.units: m
pipes: {level: {flange_class: , wear_allowance: [1 mm, 2 mm]}}
destinations: {stope 5: {flow.rate: }}
