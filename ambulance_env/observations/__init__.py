"""What an agent sees of the pending decision."""
