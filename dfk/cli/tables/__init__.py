"""Read a table as people save it. Nothing here knows of clustering.

`files.read_table` is the way in. It tells the format, whose reader (`text` or `sheets`) offers a
`View` of each place that may hold the table. `header` chooses the view and the row that have the
wanted columns, and `body` gathers the rows below into a `Table`. Its cells stay as the user sees
them until `values` reads a column as numbers, or `labels` as labels.
"""
