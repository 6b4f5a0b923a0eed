"""What a study is: its schema, its keys and how it is loaded, with the limits and encodings of all input."""
