"""Grid files, one format a module. `formats.read_grid` tells the format and reads the file."""
