"""LPs whose data were rounded, have tails or dust, or compound over many stages. Each takes a random generator."""

from fractions import Fraction

import numpy as np

from fdipa_cli import LinearProgram


def to_digits(values, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def equalities(cost, matrix, sides, **rest):
    return LinearProgram.from_arrays(cost, matrix, row_lower=sides, row_upper=sides, **rest)


def blend(rng, digits):
    """Shares that sum to 1, and a row for the total. The rounded kinds return the model, and the one that was meant."""
    parts, count = rng.integers(3, 8), rng.integers(8, 40)
    matrix = np.vstack([rng.dirichlet(np.ones(parts), count).T, np.ones(count)])
    sides = matrix @ rng.dirichlet(np.ones(count)) * rng.choice([1, 100, 1000, 1000])
    cost = rng.uniform(20, 90, count).round(2)
    return equalities(cost, to_digits(matrix, digits), to_digits(sides, digits)), equalities(cost, matrix, sides)


def option_prices(rng, digits):
    """Bounds on a price, given calls and puts, which parity makes redundant."""
    prices, strikes = np.linspace(0, 300, rng.choice([31, 61, 121])), np.linspace(60, 180, rng.choice([4, 7, 13]))
    odds = np.exp(-((np.log((prices + 1e-9) / rng.uniform(90, 110)) / rng.uniform(0.15, 0.4)) ** 2) / 2)
    gains = prices - strikes[:, None]
    matrix = np.vstack([np.ones(len(prices)), prices, np.maximum(gains, 0), np.maximum(-gains, 0)])
    sides, level = matrix @ odds / odds.sum(), rng.uniform(80, 140)
    cost = 1.0 * (prices > level) if rng.random() < 0.5 else np.abs(prices - level)
    maximize = rng.random() < 0.5
    return tuple(equalities(cost, matrix, b, maximize=maximize) for b in (sides.round(digits), sides))


def fixed_fractions(rng, digits):
    """Each part is fixed, and so are the ratios between parts."""
    count = rng.integers(2, 7)
    weights = rng.integers(1, 9, count)
    parts = weights / weights.sum() * rng.choice([1, 13, 1300])
    ratios = np.eye(count)[:-1] * weights[1:, None] - np.eye(count)[1:] * weights[:-1, None]
    matrix, cost = np.vstack([np.eye(count), ratios]), rng.integers(1, 9, count)
    return tuple(equalities(cost, matrix, np.append(b, np.zeros(count - 1))) for b in (parts.round(digits), parts))


def _transport_matrix(sources, sinks):
    return np.vstack([np.kron(np.eye(sources), np.ones(sinks)), np.kron(np.ones(sources), np.eye(sinks))])


def rounded_transport(rng, digits):
    """Supplies and demands whose totals agreed. Half of the time they are limits, with nothing to spare."""
    sources, sinks = rng.integers(2, 12, 2)
    sides = np.append(rng.dirichlet(np.ones(sources)), rng.dirichlet(np.ones(sinks))) * rng.choice([1, 100, 1000])
    cost, matrix = rng.integers(1, 30, sources * sinks), _transport_matrix(sources, sinks)
    supply, limits = np.arange(len(sides)) < sources, rng.random() < 0.5
    return tuple(
        LinearProgram.from_arrays(
            cost,
            matrix,
            row_lower=np.where(supply & limits, -np.inf, b),
            row_upper=np.where(~supply & limits, np.inf, b),
        )
        for b in (sides.round(digits), sides)
    )


def markov_balance(rng, digits):
    """The long-run shares of a decision process, whose balance equations sum to 0."""
    states, actions = rng.integers(3, 15), rng.integers(1, 4)
    moves = rng.dirichlet(np.full(states, 0.5), states * actions).T
    cost, sides = rng.uniform(0, 10, states * actions).round(2), np.eye(states + 1)[-1]
    return tuple(
        equalities(cost, np.vstack([np.kron(np.eye(states), np.ones(actions)) - p, np.ones(len(cost))]), sides)
        for p in (moves.round(digits), moves)
    )


ROUNDED = blend, option_prices, fixed_fractions, rounded_transport, markov_balance


def _histograms(rng):
    grid, width = np.linspace(0, 1, rng.choice([10, 20, 30])), rng.choice([0.02, 0.03, 0.05, 0.08])
    heights = np.exp(-(((grid - rng.uniform(0.15, 0.85, (2, 1))) / width) ** 2) / 2)
    return (grid[:, None] - grid).ravel() ** 2, (heights / heights.sum(axis=1, keepdims=True)).ravel(), len(grid)


def transport_with_tails(rng):
    """Between two narrow Gaussian histograms."""
    distances, sides, count = _histograms(rng)
    cost = distances ** rng.choice([0.5, 1])
    return equalities(cost, _transport_matrix(count, count), sides * rng.choice([1, 1, 1e-3, 1e4]))


def matching_with_tails(rng):
    """The histograms are only limits, so that nothing is forced."""
    distances, sides, count = _histograms(rng)
    return LinearProgram.from_arrays(1 - distances, _transport_matrix(count, count), row_upper=sides, maximize=True)


def rewards_with_tails(rng):
    count = rng.integers(5, 25)
    gaps = rng.random((count, 1)) - rng.random(count)
    rewards = np.exp(-((gaps.ravel() / rng.choice([0.02, 0.05])) ** 2))
    return equalities(rewards, _transport_matrix(count, count), np.ones(2 * count), maximize=True)


def _network(rng):
    nodes = rng.choice([10, 20, 60])
    tails = np.append(np.arange(nodes), rng.integers(nodes, size=2 * nodes))
    heads = (tails + np.append(np.ones(nodes, int), rng.integers(1, nodes, 2 * nodes))) % nodes
    return np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]


def flow_with_dust(rng):
    """One unit is sent, and many of the other nodes' balances are what rounding left of 0."""
    matrix = _network(rng)
    nodes = len(matrix)
    sides = rng.integers(-2, 3, nodes) * rng.choice([2.0**-53, 2.0**-53, 1e-14, 1e-12])
    sides[[0, nodes // 2]] += 1, -1
    return equalities(rng.integers(1, 20, 3 * nodes), matrix, sides * rng.choice([1, 1, 1e3]))


def capacities_with_dust(rng):
    """The greatest flow around a ring, beside links whose capacity is what rounding left of 0."""
    matrix = _network(rng)
    nodes = len(matrix)
    capacities = np.append(rng.uniform(1, 5, nodes), rng.integers(1, 4, 2 * nodes) * 2.0**-53)
    return equalities(np.eye(3 * nodes)[0], matrix, np.zeros(nodes), col_upper=capacities, maximize=True)


def costs_with_dust(rng):
    """Most links are free, but for what rounding left of 0."""
    matrix = _network(rng)
    nodes = len(matrix)
    costs = np.where(rng.random(3 * nodes) < 0.6, rng.random(3 * nodes) * 10.0 ** -rng.integers(12, 24), 1.0)
    flows = rng.integers(0, 4, 3 * nodes)
    return equalities(costs * rng.integers(1, 20, 3 * nodes), matrix, matrix @ flows, col_upper=flows + 1)


DUSTY = (
    costs_with_dust,
    transport_with_tails,
    matching_with_tails,
    rewards_with_tails,
    flow_with_dust,
    capacities_with_dust,
)


def time_to_failure(rng):
    """The mean time until all spares have failed, with rare failures and two ways to repair, and its exact value."""
    states, rarity, maximize = rng.integers(2, 7), Fraction(1, 10 ** int(rng.integers(2, 8))), rng.random() < 0.3
    lines, wait, total = [], 0, 0
    for state in range(states):
        failure = int(states + 3 - state) * rarity
        repairs = [Fraction(int(percent) * (state > 0), 100) for percent in rng.integers(5, 50, 2)]
        for repair in repairs:
            line = np.zeros(states + 2)
            line[state : state + 3] = -repair, repair + failure, -failure
            lines.append(line[1:-1])
        wait = (1 + (min if maximize else max)(repairs) * wait) / failure
        total += wait
    side = {"row_upper" if maximize else "row_lower": 1}
    return LinearProgram.from_arrays(np.eye(states)[0], np.array(lines), maximize=maximize, **side), float(total)


def endowment(rng):
    """Spend or invest in each year. Growth compounds, so that the first and the last year are far apart in size."""
    years = rng.integers(8, 16)
    growth, discount = rng.uniform(2, 12, years).round(2), rng.uniform(0.05, 0.6)
    matrix = np.hstack([np.eye(years), np.eye(years) - np.eye(years, k=-1) * growth])
    cost = np.append(to_digits(discount ** np.arange(years), 6), np.zeros(years))
    least = np.append(rng.integers(0, 3, years), np.zeros(years))
    return equalities(cost, matrix, 100 * np.eye(years)[0], col_lower=least, maximize=True)
