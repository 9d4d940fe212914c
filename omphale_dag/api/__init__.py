"""One module per command. The public functions are those that `omphale_dag` itself offers."""
