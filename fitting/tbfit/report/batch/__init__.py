"""The index of a batch, and the folders of its regions."""
