"""HDF5 files that all ranks write, and the layout of the checkpoints among them."""
