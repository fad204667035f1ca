"""The `exactrank` command: one module per subcommand."""
