"""One module a command, each with a typer function called `command`."""
