"""One module for each device, with its data, its losses and its loads."""
