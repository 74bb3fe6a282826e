from fdipa_cli.kernels.arrays import Floats, Ints, Longs

class Assembler:
    def __init__(
        self,
        orders: Ints,
        pattern: tuple[Longs, Ints, Ints],
        piece_arrays: tuple[Ints, Ints, Ints, Ints, Ints, Floats],
        term_arrays: tuple[Longs, Longs, Ints, Floats],
    ) -> None: ...
    def assemble(self, multiplier: Floats, inverse: Floats, out: Floats, slots: Ints | None) -> None: ...

def slots(firsts: Ints, variables: Ints, own_pieces: tuple[Ints, Ints, Ints], starts: Ints, rows: Ints) -> Ints: ...
