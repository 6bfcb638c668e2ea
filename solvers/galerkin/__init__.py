"""The Galerkin-collocation schemes: their tables, and one step of any of them."""
