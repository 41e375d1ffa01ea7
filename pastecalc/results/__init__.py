"""Plain data types passed between layers: results, diagnostics, charts, sheets and errors."""
