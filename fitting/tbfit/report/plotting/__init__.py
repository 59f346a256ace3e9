"""What all figures share: colours, axes, panels and files."""
