"""Read spectra, points and series from the tables that people have.

`reader` opens any file as a `Table` of named columns, and knows nothing of what they mean:

- `binary` reads .npy, .npz and FITS;
- `text` finds the table in a text file, with `separators`, `rows`, `headers` and `numbers`.

Three modules then give the columns their meaning:

- `spectra`, with `degrees` (which column is l), `columns` (which is the spectrum) and `conventions`
  (how it is scaled). These go by what `names` and `axes` say of a column's name and of its values;
- `points`;
- `series`, with `times` (which columns say when), `dates` (one cell) and `timelines` (equal steps).
"""
