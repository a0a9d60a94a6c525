"""Where free units wait: placements and relocation policies, one file each."""
