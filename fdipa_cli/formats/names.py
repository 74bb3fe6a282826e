"""Keeps the names of rows and columns apart."""

from collections.abc import Collection, Sequence


def distinct(names: Sequence[str], settled: Sequence[bool]) -> list[str]:
    """The names, with a number after each that is taken. The settled ones have the first claim."""
    result, taken = list(names), set(names)
    if len(taken) == len(names):
        return result
    last_number: dict[str, int] = {}
    for place in sorted(range(len(names)), key=lambda place: not settled[place]):
        name = names[place]
        if name in last_number:
            while result[place] in taken:
                last_number[name] += 1
                result[place] = f"{name}_{last_number[name]}"
            taken.add(result[place])
        else:
            last_number[name] = 1
    return result


def unused(name: str, taken: Collection[str]) -> str:
    """The name, made longer until it is none of those taken."""
    while name in taken:
        name += "_"
    return name
