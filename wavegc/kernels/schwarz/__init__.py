"""An additive Schwarz preconditioner for the shifted systems, with one subdomain a cell."""
