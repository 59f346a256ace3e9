"""How observations scatter around what a model predicts, with one class for each family."""
