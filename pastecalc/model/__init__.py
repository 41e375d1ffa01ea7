"""The engineering model: typed, immutable values that are built from numbers and arrays.

`Design` holds the inputs and derives everything else. Nothing here reads a file or looks up a key.
"""
