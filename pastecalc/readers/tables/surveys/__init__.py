"""The steps that convert a survey table to a route, called in order by `tables.survey`.

`line_selection` selects one borehole or polyline, and `points` reads its rows. `holes` sorts a
borehole's stations and trims them to a depth range, and `angles` gives their directions. `geometry`
and `segments` convert the points to pipe segments.
"""
