# The mine of mine.yaml, with the strength that each stope needs. All of it is invented.
extends: mine.yaml
name: North zone, with pours
slurry:
  strength: {file: strength.yaml}   # from: pastecalc fit strength cylinders.csv --save strength.yaml
plant: {solids_tolerance: 0.3 %}
fill: {strength: 200 kPa, age: 28 d}
pours:
  plug: {fill.strength: 150 kPa, fill.age: 3 d, fill.volume: 800 m3}
  main: {}
destinations:   # every third stope is never exposed, so its main pour needs only the 200 kPa
  stope 1:
    pours.main.fill: {height: 25 m, exposed_length: 20 m, safety_factor: 1.5, volume: 7500 m3}
  stope 2:
    pours.main.fill: {height: 30 m, exposed_length: 12 m, safety_factor: 1.5, volume: 5400 m3}
  stope 3: {pours.main.fill.volume: 5400 m3}
  stope 4:
    pours.main.fill: {height: 25 m, exposed_length: 20 m, safety_factor: 1.5, volume: 10000 m3}
  stope 5:
    pours.main.fill: {height: 30 m, exposed_length: 12 m, safety_factor: 1.5, volume: 7200 m3}
  stope 6: {pours.main.fill.volume: 9000 m3}
  stope 7:
    pours.main.fill: {height: 30 m, exposed_length: 12 m, safety_factor: 1.5, volume: 5400 m3}
  stope 8:
    pours.main.fill: {height: 35 m, exposed_length: 12 m, safety_factor: 1.5, volume: 6300 m3}
  stope 9: {pours.main.fill.volume: 10500 m3}
  stope 10:
    pours.main.fill: {height: 25 m, exposed_length: 12 m, safety_factor: 1.5, volume: 6000 m3}
  stope 11:
    pours.main.fill: {height: 25 m, exposed_length: 12 m, safety_factor: 1.5, volume: 6000 m3}
  stope 12: {pours.main.fill.volume: 6000 m3}
  stope 13:
    pours.main.fill: {height: 35 m, exposed_length: 20 m, safety_factor: 1.5, volume: 10500 m3}
  stope 14:
    pours.main.fill: {height: 35 m, exposed_length: 15 m, safety_factor: 1.5, volume: 10500 m3}
  stope 15: {pours.main.fill.volume: 9000 m3}
  stope 16:
    pours.main.fill: {height: 35 m, exposed_length: 20 m, safety_factor: 1.5, volume: 14000 m3}
  stope 17:
    pours.main.fill: {height: 25 m, exposed_length: 20 m, safety_factor: 1.5, volume: 10000 m3}
  stope 18: {pours.main.fill.volume: 4500 m3}
  stope 19:
    pours.main.fill: {height: 35 m, exposed_length: 15 m, safety_factor: 1.5, volume: 7875 m3}
  stope 20:
    pours.main.fill: {height: 30 m, exposed_length: 12 m, safety_factor: 1.5, volume: 5400 m3}
