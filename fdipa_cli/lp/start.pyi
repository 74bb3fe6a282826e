from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kkt.form import StandardForm
from fdipa_cli.kkt.system import KKTSystem

def centred_pair(form: StandardForm, kkt: KKTSystem) -> tuple[Floats, Floats, Floats, Floats]: ...
