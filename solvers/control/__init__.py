"""Where the nodes in time lie: even, given or adaptive steps, and the error estimate."""
