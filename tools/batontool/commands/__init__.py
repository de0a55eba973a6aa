"""The subcommands, one module each, and their shared options. cli.py lists them."""
