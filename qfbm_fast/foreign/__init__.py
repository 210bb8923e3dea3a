"""The C and Fortran interface: a shared library that reads stream files."""
