"""Three ways to solve (M/s + C + sK) x = r, the diagonal blocks of a slab's system."""
