"""Numbers and tables as people read them, for reports and summaries."""

from collections.abc import Iterable, Sequence


def describe_range(ends: Iterable[float], digits: int = 4) -> str:
    low, high = (number(end, digits) for end in ends)
    return low if low == high else f"{low} to {high}"


def number(value: float, digits: int = 3) -> str:
    """`value` to so many significant digits, without an exponent unless it is huge or tiny."""
    return f"{float(f'{value:.{digits}g}') + 0.0:.9g}"


def labelled(rows: Sequence[tuple[str, str] | None]) -> str:
    """Lines of a label and a value, with the values in line. None is an empty line."""
    width = max(len(row[0]) for row in rows if row)
    return "\n".join(f"{row[0]:<{width}}  {row[1]}" if row else "" for row in rows)


def listed(names: Iterable[str], everyone: Sequence[str] = ()) -> str:
    """The names in quotes, cut short if they are many."""
    quoted = [f"'{name}'" for name in names]
    if len(quoted) == len(everyone):
        return "every actuator"
    if len(quoted) > 5:
        quoted[4:] = [f"{len(quoted) - 4} more"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))
