"""Steps cached by the content of their inputs."""
