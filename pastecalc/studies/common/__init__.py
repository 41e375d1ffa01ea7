"""Code shared by the studies: result columns, chart series, searches and calculation steps."""
