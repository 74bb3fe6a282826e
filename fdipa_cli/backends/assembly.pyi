from fdipa_cli.kernels.arrays import Floats, Ints

class Assembly:
    def __init__(
        self,
        signs: Floats,
        gram: tuple[Ints, Floats],
        gram_rows: tuple[Ints, Ints, Floats, Ints, Ints],
        explicit: tuple[Ints, Ints],
    ) -> None: ...
    def add_to(self, square: Floats, identity: Ints) -> None: ...
    def set_values(self, weights: Floats, explicit_values: Floats) -> None: ...
