"""Laboratory analyses of tabular data: fits, gradation and factor ranking."""
