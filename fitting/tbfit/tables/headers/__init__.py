"""What a table's headers say: where its body is, and what each column holds."""
