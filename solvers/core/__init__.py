"""What all schemes share: the system, its state, slabs and the time loop."""
