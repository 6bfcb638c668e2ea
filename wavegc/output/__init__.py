"""What a run leaves in its folder, and what is made from that."""
