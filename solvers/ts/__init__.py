"""The schemes as a PETSc TS type, for any first- or second-order problem."""
