"""What a report says of age groups and risk groups."""
