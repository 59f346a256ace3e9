"""A model as its paper prints it, to the full model file that it stands for."""
