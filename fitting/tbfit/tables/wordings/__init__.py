"""The words by which tables, in several languages, name their columns, their subjects and their patients."""
