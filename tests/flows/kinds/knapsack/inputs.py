from scenarios.errors import InputError


def read_items(items):
    try:
        return {name: float(value) for name, value in (line.split(",") for line in items.file.read_text().splitlines())}
    except ValueError:
        raise InputError(f"{items.file}: write a name and a value on each line.") from None


def describe(study):
    return [f"{len(read_items(study.items))} items"]
