"""The kind `power`: the power of each transmitter, to cover the most revenue."""
