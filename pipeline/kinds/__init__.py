"""One package per kind of study; `pipeline.runs.kind` says what each must hold."""
