"""Surge in a paste pipeline, by the method of characteristics.

`initial_conditions` holds the steady flow, `grid` divides the line into cells that a wave crosses
in one time step, `characteristics` advances them in time, `run` collects the results, and
`simulation` chooses the time step. `load` combines simulations into the design surge load.
"""
