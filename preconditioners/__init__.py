"""PETSc preconditioners of type python, one a file."""
