"""Fields on VTK's Lagrange cells: sampled from a model, stored, indexed for ParaView and read."""
