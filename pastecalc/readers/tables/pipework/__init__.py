"""Tables of pipework: surveys and links.

A point or link left out could be the one that fails. So below the headings every row that holds
anything is read, refused or named in a warning, and so is every column.

`loading` selects one of the detected tables, `column_mapping` maps its columns to `fields`, and
`values` and `pipes` read them. Each step returns `Diagnostics` with its value.
"""
