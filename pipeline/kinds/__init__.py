"""One package per kind of study; `pipeline.kind` says what each must hold."""
