"""A flame for reactingFoam. One reacting flow, with the same chemistry in both codes."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import cantera
import numpy as np

from romlsvt.app.fom import run_fom
from romlsvt.app.problem import load_case
from romlsvt.core.blocks import Array
from romlsvt.fom.transport import SUTHERLAND_TEMPERATURE
from studies import foam

# A kernel of burnt gas sits in the corner of a closed square, 4 mm wide, whose sides are slip
# walls. A vortex that fills the square stretches the flame as it grows, and the pressure rises.
# The square has no inlet or outlet, for the two codes would treat those differently. The flow is
# slow, which suits reactingFoam: it solves for the pressure.
# | Chemistry | Mixture with air | Mechanism |
# |---|---|---|
# | `one-step` | methane, at an equivalence ratio of 0.7 | one reaction, of order 1 in methane and
# 0.5 in oxygen |
# | `detailed` | hydrogen, at 0.5 | Cantera's `h2o2.yaml`: 10 species and 29 reactions |
# reactingFoam fixes the transport, and we follow it: Sutherland's law for air, a Schmidt number of
# 1, and Eucken's conductivity, which is a Prandtl number of 0.70 to within 2%. We match that in
# the fresh gas at 1,000 K.
# It diffuses enthalpy as if the Lewis number were 1, so the two flames differ on any mesh. The
# peers experiment therefore measures each code against its own finest run.


# The kernel starts in equilibrium, and blends into the fresh gas over a few cells.


_SIZE, _VISCOSITY = 4e-3, 1.85e-5  # m, and Pa s at 300 K
_ONE_STEP = """
phases:
- {name: gas, thermo: ideal-gas, kinetics: gas, transport: mixture-averaged,
   species: [{gri30.yaml/species: [CH4, O2, H2O, CO2, N2]}]}
reactions:
- {equation: CH4 + 2 O2 => CO2 + 2 H2O, rate-constant: [3.5e+8, 0, 8.368e+7], orders: {O2: 0.5}}
"""


class Kernel(NamedTuple):
    "The flame on `cells` by `cells`, for a `duration` in so many `steps`."

    chemistry: str
    cells: int
    steps: int
    duration: float = 5e-4

    @property
    def dt(self) -> float:
        return self.duration / self.steps

    def mechanism(self, folder: Path) -> str:
        if self.chemistry == "detailed":
            return "h2o2.yaml"
        (path := folder / "one-step.yaml").write_text(_ONE_STEP)
        return str(path)

    def start(self, gas: Any) -> Array:
        "p, u, v, T and all the mass fractions of each cell."
        fuel, ratio = ("H2", 0.5) if self.chemistry == "detailed" else ("CH4", 0.7)
        gas.TP = 300, 1e5
        gas.set_equivalence_ratio(ratio, fuel, "O2:1, N2:3.76")
        fresh = np.r_[gas.T, gas.Y]
        gas.equilibrate("HP")
        axis = (np.arange(self.cells) + 0.5) / self.cells
        x, y = (one.ravel() for one in np.meshgrid(axis, axis))
        burnt = (1 - np.tanh((np.hypot(x, y) - 0.4) / 0.06))[:, None] / 2
        u, v = np.sin(np.pi * x) * np.cos(np.pi * y), -np.cos(np.pi * x) * np.sin(np.pi * y)
        mixed = fresh + burnt * (np.r_[gas.T, gas.Y] - fresh)
        return np.column_stack([np.full(len(x), 1e5), 4 * u, 4 * v, mixed])


# Each code returns its CPU seconds, and the temperature at the end. Ours takes BDF2, and no slope
# limiter.


def ours(flame: Kernel, folder: Path, **keys: Any) -> tuple[float, Array]:
    "romlsvt; `keys` are further overrides."
    mechanism = flame.mechanism(folder)
    start = flame.start(warm := cantera.Solution(mechanism))
    tables = {
        "mesh": {"cells": [flame.cells] * 2, "upper": [_SIZE] * 2},
        "gas": {"mechanism": mechanism},
        "initial": {"values": start[:, :-1]},
        "boundaries": {side: {"type": "symmetry"} for side in ("xmin", "xmax", "ymin", "ymax")},
        "space": {"limiter": "none", "entropy_fix": 0.0},
        "time": {"dt": flame.dt, "steps": flame.steps, "tolerance": 1e-2},
        "output": {"save_every": flame.steps},
    }
    gas = load_case(tables).gas.model_dump()
    air = {"viscosity": _VISCOSITY, "viscosity_temperature": 300, "schmidt": 1, "fits": None}
    # OpenFOAM mixes conductivities by mass and we by moles, so all species get the mixture's.
    warm.TPY = 1000, 1e5, start[-1, 4:]
    heat = warm.partial_molar_cp / warm.molecular_weights / warm.cp_mass
    prandtl = dict(zip(warm.species_names, (0.7 * heat).tolist(), strict=True))
    gas["species"] = [one | air | {"prandtl": prandtl[one["name"]]} for one in gas["species"]]
    run = run_fom(tables | {"gas": gas}, overrides=keys, progress=False)
    found = run.summary["cpu_seconds"], run.field("T", -1)
    run.path.unlink()
    return found


# reactingFoam reads the same mechanism in its own format.


def _rate(rate: Any) -> str:
    heat = rate.activation_energy / cantera.gas_constant
    return f"A {rate.pre_exponential_factor}; beta {rate.temperature_exponent}; Ta {heat};"


def _reaction(gas: Any, one: Any) -> str:
    left = (
        f"{moles:g}{name}^{one.orders.get(name, moles):g}" for name, moles in one.reactants.items()
    )
    right = (f"{moles:g}{name}" for name, moles in one.products.items())
    text = f'reaction "{" + ".join(left)} = {" + ".join(right)}";'
    way = "reversible" if one.reversible else "irreversible"
    if one.third_body is None:
        return f"type {way}ArrheniusReaction; {text} {_rate(one.rate)}"
    pairs = " ".join(f"({name} {one.third_body.efficiency(name)})" for name in gas.species_names)
    bodies = f"coeffs {gas.n_species} ({pairs});"
    if not isinstance(one.rate, cantera.TroeRate):
        return f"type {way}thirdBodyArrheniusReaction; {text} {_rate(one.rate)} {bodies}"
    troe = "alpha {}; Tsss {}; Ts {}; Tss {};".format(*one.rate.falloff_coeffs)
    limits = f"k0 {{{_rate(one.rate.low_rate)}}} kInf {{{_rate(one.rate.high_rate)}}}"
    falloff = f"{limits} F {{{troe}}} thirdBodyEfficiencies {{{bodies}}}"
    return f"type {way}ArrheniusTroeFallOffReaction; {text} {falloff}"


def _species(one: Any) -> str:
    middle, *numbers = map(str, one.thermo.coeffs)
    factor = _VISCOSITY * (1 + SUTHERLAND_TEMPERATURE / 300) / 300**0.5
    return f"""{one.name} {{specie {{molWeight {one.molecular_weight};}}
thermodynamics {{Tlow 200; Thigh 3500; Tcommon {middle};
highCpCoeffs ({" ".join(numbers[:7])}); lowCpCoeffs ({" ".join(numbers[7:])});}}
transport {{As {factor}; Ts {SUTHERLAND_TEMPERATURE};}}}}"""


# Its settings follow its own tutorials for laminar flames, with central differences for this
# smooth one. The time `scheme`, the `solver` of the chemistry and the `passes` through all
# equations in a step can be chosen.


_SOLVERS = """solvers {"rho.*" {solver diagonal;}
p {solver PCG; preconditioner DIC; tolerance 1e-6; relTol 0.1;} pFinal {$p; relTol 0;}
"(U|h|Yi).*" {solver PBiCGStab; preconditioner DILU; tolerance 1e-6; relTol 0;}}
PIMPLE {momentumPredictor no; nOuterCorrectors PASSES; nCorrectors 2; nNonOrthogonalCorrectors 0;}"""
_SETTINGS = {
    "constant/combustionProperties": "combustionModel laminar; active true;",
    "constant/thermophysicalProperties": """thermoType {type hePsiThermo; mixture reactingMixture;
transport sutherland; thermo janaf; energy sensibleEnthalpy; equationOfState perfectGas; specie specie;}
inertSpecie N2; chemistryReader foamChemistryReader;
foamChemistryFile "<constant>/reactions"; foamChemistryThermoFile "<constant>/species";""",
}


def theirs(
    flame: Kernel, folder: Path, program: str, scheme: str, solver: str, passes: int
) -> tuple[float, Array]:
    "The reactingFoam at `program`. Its time is that of its whole process."
    gas = cantera.Solution(flame.mechanism(folder))
    state, names = flame.start(gas), gas.species_names
    reactions = (f"r{k} {{{_reaction(gas, one)}}}" for k, one in enumerate(gas.reactions()))
    files = _SETTINGS | {
        "system/fvSolution": _SOLVERS.replace("PASSES", str(passes)),
        "system/fvSchemes": f"""ddtSchemes {{default {scheme};}} gradSchemes {{default Gauss linear;}}
divSchemes {{default Gauss linear; div(phi,Yi_h) Gauss limitedLinear 0.1;}}
laplacianSchemes {{default Gauss linear orthogonal;}}
interpolationSchemes {{default linear;}} snGradSchemes {{default orthogonal;}}""",
        "constant/chemistryProperties": f"""chemistryType {{solver {solver};}} chemistry on;
initialChemicalTimeStep 1e-7; EulerImplicitCoeffs {{cTauChem 1; equilibriumRateLimiter off;}}
odeCoeffs {{solver seulex; absTol 1e-12; relTol 0.1;}}""",
        "constant/reactions": f"species ({' '.join(names)}); reactions {{{' '.join(reactions)}}}",
        "constant/species": "\n".join(map(_species, gas.species())),
        "0/p": foam.field("1 -1 -2 0", state[:, 0]),
        "0/U": foam.field("0 1 -1 0", state[:, 1:3]),
        "0/T": foam.field("0 0 0 1", state[:, 3]),
    }
    files |= {f"0/{name}": foam.field("0 0 0 0", state[:, 4 + k]) for k, name in enumerate(names)}
    with TemporaryDirectory(dir=folder) as name:
        mesh = foam.square(_SIZE, [flame.cells] * 2, flame.dt, flame.steps)
        foam.write_case(Path(name), files | mesh)
        return foam.solve(Path(name), program), foam.last_field(Path(name), "T")


# The start has mass fractions that add up to one, and the falloff reaction is written with both of
# its limits.
