"""Results as a Markdown table, printed row by row."""

import math


class Table:
    def __init__(self, *headings):
        self.add(*headings)
        print("|" + "---|" * len(headings))

    def add(self, *cells):
        print("| " + " | ".join(map(_text, cells)) + " |", flush=True)


def _text(cell):
    if not isinstance(cell, float):
        return str(cell)
    if math.isnan(cell):
        return ""
    return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:#.3g}"


def with_spread(values):
    """The mean to three digits and the standard deviation to two, with no exponents."""
    return f"{float(f'{values.mean():.3g}'):g} ± {float(f'{values.std():.2g}'):g}"


def tally(trials, name):
    """How many of the trials that have this entry have it true."""
    hits = [trial[name] for trial in trials if name in trial]
    return f"{sum(hits)}/{len(hits)}" if hits else ""
