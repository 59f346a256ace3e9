"""From the labels of periods to windows of time."""
