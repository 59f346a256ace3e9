"""From cells to each region's numbers, checked."""
