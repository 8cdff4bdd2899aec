"""The `sekfb` command, one module a subcommand."""
