"""Write generated SDPs from structural design and quantum information.

python benchmarks/design_and_quantum.py FOLDER
fdipa bench --suite FOLDER --compare csdp,sdpa
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from families import write_sdpa

from fdipa_cli import SemidefiniteProgram


def grid(length, height):
    """Nodes column by column. The first column is fixed, so its displacements get negative numbers."""
    nodes = np.array(list(itertools.product(range(length + 1), range(height + 1))), float)
    return nodes, np.arange(nodes.size).reshape(-1, 2) - 2 * (height + 1)


def placed(local, freedoms, order):
    free = freedoms >= 0
    rows, columns = np.meshgrid(freedoms[free], freedoms[free])
    return sp.coo_array((local[np.ix_(free, free)].ravel(), (rows.ravel(), columns.ravel())), (order, order))


def least_volume(rng, stiffnesses, second, constant, upper=None):
    """Of elements with these stiffnesses, with a bound on the compliance, and with Σ tᵢ·secondᵢ ⪰ constant if given."""
    count, order = len(stiffnesses), stiffnesses[0].shape[0]
    load = np.zeros(order)
    load[-2:] = rng.uniform(-0.2, 0.2), -1
    compliance = load @ np.linalg.solve(sum(stiffnesses).toarray(), load)
    border = sp.bmat([[[[-compliance]], load[None]], [load[:, None], None]])
    blocks = [[border, *(sp.block_diag([[[0]], each]) for each in stiffnesses)]]
    if second:
        blocks.append([constant, *second])
    units = [sp.coo_array(([1.0], ([i], [i])), (count, count)) for i in range(count)]
    blocks.append([sp.coo_array((count, count)), *units])
    if upper:
        blocks.append([-upper * sp.eye(count), *(-unit for unit in units)])
    return SemidefiniteProgram.from_arrays(np.ones(count), blocks)


def vibrating(rng, stiffnesses, masses, upper=None):
    """The least eigenvalue, with a mass at the tip, may not fall below that of the uniform design."""
    order = stiffnesses[0].shape[0]
    tip = sp.diags(np.append(np.zeros(order - 2), [len(masses) / 4] * 2))
    least = scipy.linalg.eigvalsh(sum(stiffnesses).toarray(), (sum(masses) + tip).toarray())[0] * 1.2
    second = [stiffness - least * mass for stiffness, mass in zip(stiffnesses, masses, strict=True)]
    return least_volume(rng, stiffnesses, second, least * tip, upper)


def truss(rng, length, height, constraint, reach=1):
    """A cantilever with bars between nodes that are within `reach`. Buckling is linearised at the uniform design."""
    nodes, freedoms = grid(length, height)
    order, stiffnesses, masses, sways, strains = freedoms.max() + 1, [], [], [], []
    for one, other in itertools.combinations(range(len(nodes)), 2):
        along, own = nodes[other] - nodes[one], freedoms[[one, other]].ravel()
        if np.abs(along).max() <= reach and own.max() >= 0:
            strain, sway = (np.append(-side, side) / (along @ along) for side in (along, along[::-1] * [1, -1]))
            stiffnesses.append(placed(np.outer(strain, strain), own, order))
            sways.append(placed(np.outer(sway, sway), own, order))
            masses.append(placed(np.eye(4) / 2, own, order))
            strains.append((strain * (own >= 0), own))
    if constraint == "vibration":
        return vibrating(rng, stiffnesses, masses)
    if constraint == "buckling":
        whole = sum(stiffnesses).toarray()
        moved = np.linalg.solve(whole, np.append(np.zeros(order - 2), [-1, -0.05]))
        geometric = -sum((strain @ moved[own]) * sway for (strain, own), sway in zip(strains, sways, strict=True))
        return least_volume(
            rng, stiffnesses, stiffnesses, geometric / scipy.linalg.eigvalsh(geometric.toarray(), whole)[-1]
        )
    return least_volume(rng, stiffnesses, None, None)


def plate(length, height):
    """Each square element's displacements, and the strains that they give at its four Gauss points."""
    _, freedoms = grid(length, height)
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    strains = np.zeros((4, 3, 8))
    for strain, point in zip(strains, corners / np.sqrt(3), strict=True):
        slopes = corners * (1 + corners[:, ::-1] * point[::-1]) / 4
        strain[0, ::2], strain[1, 1::2], strain[2] = *slopes.T, slopes[:, ::-1].ravel() / np.sqrt(2)
    firsts = [i * (height + 1) + j for i in range(length) for j in range(height)]
    return [freedoms[first + np.array([0, 1, height + 1, height + 2])].ravel() for first in firsts], strains


def sheet(rng, length, height):
    """A vibrating sheet of variable, bounded thickness."""
    elements, strains = plate(length, height)
    order, local = elements[-1].max() + 1, np.einsum("gki,gkj->ij", strains, strains)
    stiffnesses, masses = ([placed(each, own, order) for own in elements] for each in (local, np.eye(8) / 4))
    return vibrating(rng, stiffnesses, masses, upper=3)


def free_material(rng, length, height, loads):
    """The dual of free material design for several loads: a small block for each element bounds its strains."""
    elements, strains = plate(length, height)
    order, size = elements[-1].max() + 1, 3 + 4 * loads
    forces = np.zeros((loads, order))
    forces[:, -2 * (height + 1) :] = rng.normal(size=(loads, 2 * (height + 1)))
    entries = []
    for block, own in enumerate(elements):
        entries += [(0, block, i, i, -1.0) for i in range(3)]
        for load, point in itertools.product(range(loads), range(4)):
            line = 3 + 4 * load + point
            entries.append((1 + loads * order + load, block, line, line, 1.0))
            entries += [
                (1 + load * order + own[j], block, i, line, strains[point, i, j])
                for i, j in zip(*np.nonzero(strains[point] * (own >= 0)), strict=True)
            ]
    entries += [(0, len(elements), 0, 0, -1.0)]
    entries += [(1 + loads * order + load, len(elements), 0, 0, -1.0) for load in range(loads)]
    *indices, values = np.transpose(entries)
    return SemidefiniteProgram(
        cost=np.append(-forces, np.zeros(loads)),
        block_sizes=(size,) * len(elements) + (1,),
        values=values,
        **dict(zip(("matrices", "blocks", "rows", "columns"), np.array(indices, np.int32), strict=True)),
    )


def hermitian_basis(order, complex_entries):
    units = np.eye(order**2).reshape(order, order, order, order)
    basis = [units[i, j] + units[j, i] for i, j in zip(*np.triu_indices(order), strict=True)]
    if complex_entries:
        basis += [1j * (units[i, j] - units[j, i]) for i, j in zip(*np.triu_indices(order, 1), strict=True)]
    return np.array([each / np.linalg.norm(each) for each in basis])


def extension(rng, first, second, copies, complex_entries, dense):
    """The least white noise with which a random state has a symmetric extension with positive partial transposes.

    That is the test of Doherty, Parrilo and Spedalieri (2004). The variables move the extension within the null space
    of the partial trace, along an orthonormal basis that is dense, or else along a sparse one.
    """

    def symmetric(count):
        words = np.sort(list(itertools.product(range(second), repeat=count)), axis=1).reshape(second**count, count)
        isometry = np.eye(second**count)[np.unique(words, axis=0, return_inverse=True)[1].ravel()]
        isometry = isometry[:, isometry.any(axis=0)]
        return isometry / np.linalg.norm(isometry, axis=0)

    pair, lift = first * second, np.kron(np.eye(first), symmetric(copies))
    root = rng.normal(size=(pair, 2)) + (1j * rng.normal(size=(pair, 2)) if complex_entries else 0)
    state = root @ root.conj().T / np.linalg.norm(root) ** 2
    basis, small = hermitian_basis(lift.shape[1], complex_entries), hermitian_basis(pair, complex_entries)
    rest = second ** (copies - 1)
    traced = np.einsum("kiaja->kij", (lift @ basis @ lift.T).reshape(-1, pair, rest, pair, rest))
    trace = np.einsum("lij,kij->lk", small.conj(), traced).real
    wanted = np.einsum("lij,kij->lk", small.conj(), [-state, np.eye(pair) / pair - state]).real
    pivots = scipy.linalg.qr(trace, pivoting=True)[2]
    weights = np.zeros((len(basis), 2 + len(basis) - len(small)))
    weights[pivots[len(small) :], 2:] = np.eye(len(basis) - len(small))
    sides = np.column_stack([wanted, -trace[:, pivots[len(small) :]]])
    weights[pivots[: len(small)]] = np.linalg.solve(trace[:, pivots[: len(small)]], sides)
    if dense:
        weights[:, 2:] = np.linalg.qr(weights[:, 2:] @ rng.normal(size=(weights.shape[1] - 2,) * 2))[0]
    blocks = [np.tensordot(weights.T, basis, 1)]
    for turned in range(1, copies + 1):
        kept = first * second ** (copies - turned)
        whole = (lift @ blocks[0] @ lift.T).reshape(-1, kept, second**turned, kept, second**turned)
        support = np.kron(np.kron(np.eye(first), symmetric(copies - turned)), symmetric(turned))
        blocks.append(support.T @ whole.swapaxes(2, 4).reshape(-1, len(lift), len(lift)) @ support)
    if complex_entries:
        blocks = [np.block([[each.real, -each.imag], [each.imag, each.real]]) for each in blocks]
    blocks = [list(np.where(np.abs(each) > 1e-13, each + each.swapaxes(1, 2), 0) / 2) for each in blocks]
    return SemidefiniteProgram.from_arrays(np.eye(len(blocks[0]) - 1)[0], blocks)


FAMILIES = {
    "truss-small": (truss, 16, 2, None),
    "truss": (truss, 32, 4, None),
    "truss-vibration-small": (truss, 16, 2, "vibration"),
    "truss-vibration": (truss, 32, 4, "vibration"),
    "truss-vibration-large": (truss, 48, 6, "vibration"),
    "truss-vibration-full": (truss, 5, 5, "vibration", 5),
    "truss-buckling-small": (truss, 16, 2, "buckling"),
    "truss-buckling": (truss, 32, 4, "buckling"),
    "sheet": (sheet, 20, 10),
    "free-material-small": (free_material, 12, 7, 2),
    "free-material": (free_material, 24, 13, 2),
    "extension-real": (extension, 3, 3, 2, False, True),
    "extension-complex": (extension, 3, 3, 2, True, True),
    "extension-qubits": (extension, 2, 2, 4, True, True),
    "extension-sparse": (extension, 3, 3, 3, True, False),
}

if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for name, (make, *sizes) in FAMILIES.items():
        write_sdpa(make(np.random.default_rng(0), *sizes), Path(sys.argv[1], f"{name}.dat-s"))
