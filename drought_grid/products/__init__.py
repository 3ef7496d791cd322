"""One module per product: its options, labels and CF metadata around a kernel."""
