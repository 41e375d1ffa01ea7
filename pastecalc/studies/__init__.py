"""Each module or package here answers one question about a case. `registry` lists them."""
