"""Read spectra, points and series from the tables that people have.

`files` opens any file as a `Table` of named columns, and knows nothing of what they mean. `text`
splits a text into rows, and `layout` finds the header and the data, by what `cells` says of each.

`spectra` (with `degrees` and `conventions`), `points` and `series` (with `times`, `dates` and
`steps`) then give the columns their meaning. A doubt is a refusal that names the way out.
"""
