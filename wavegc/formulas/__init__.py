"""Users' formulas in x, y, z and t: parsed, differentiated and evaluated, never executed."""
