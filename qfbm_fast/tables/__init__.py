"""Read spectra, points and series from the tables that people have.

`files` opens any file as a `Table` of named columns, and knows nothing of what they mean. For text
and workbooks, `layout` finds the header and the rows, by what `cells` says each cell holds.

`spectra` (with `conventions`), `points` and `series` (with `times` and `steps`) then give the
columns their meaning. None of them guesses: a doubt is a refusal that names the way out.
"""
