"""Readers for tables: laboratory data, surveys, network links and plant logs.

All share the same steps. `grid` converts a file to rows of text, using `separators`,
`space_delimited` and `workbook`. `headings` and `heading_units` identify a column from the
vocabulary of each table's schema. `cells` parses numbers, and `rows` parses row ranges.

`detection` finds the tables among the rows, and `table_schema` maps their columns to fields.

Each kind of table then has its own reader:

- Laboratory data: `required_columns` selects the columns, `series` and `groups` split them into
  datasets, `series_reader` reads their values, `exclusions` reports what is not used, and `reader`
  returns the datasets. `particle_sizes` and `wide_format` read layouts specific to one study.
- Surveys and networks: `pipework`, called by `survey` and `links`.
- Logs: `logs`.
"""

TABLE_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls")
