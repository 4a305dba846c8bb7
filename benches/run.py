"""Runs cub beside NumPy and Octave, and prints the tables of docs/benchmarks.md.

Needs cargo, NumPy, SciPy and GNU time. Octave is left out if it is not installed, and the real
plants unless CUB_PLANTS names their folder.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
CUB = str(HERE.parent / "target" / "release" / "cub")
# A job is repeated until it has had this many seconds or this many runs.
PATIENCE = 3.0
RUNS = 15
# A ratio of times needs this many, however long they take.
LEAST_TURNS = 7
RIVAL_PATIENCE = 20

EXAMPLE = "A = -[4.4 9.2 4.1; 6.2 7.4 9.4; 7.9 1.8 9.2]; B = diag([3 2 1]); C = 0;"
DENSE = "A = randn({0})/sqrt({0}) - 1.5*eye({0}); B = randn({0}, 3); C = 0;"
DISCRETE = (
    "A = randn(30); A = 0.95*A/max(abs(eig(A))); B = randn(30, 1); C = randn(1, 30);"
)
SWITCHED = (
    "A = {randn(50), randn(50), randn(50)};"
    "B = {randn(50, 35), randn(50, 35), randn(50, 35)};"
)
STATION = (
    "reach(A, B, interval([0; .8; .9], [.1; 1; 1]), x0=interval(-1e-4, 1e-4),"
    " C=C(3, :), T={0}).max"
)
BEAM = (
    "N = {0}/2; l = 200/N; m = 7.3e-4*l*[ones(N-1, 1); 0.5]; S = diag(ones(N-1, 1), 1);"
    "K = 2*eye(N) - S - S'; K(N, N) = 1; K = 30e6/l*K ./ m; clear S;"
    "A = [zeros(N), eye(N); -K, -1e-6*(K + eye(N))]; clear K;"
    "B = [zeros(2*N-1, 1); 1/m(N)]; C = double((1:2*N) == round(1.7*N));"
)
PUSHED = "reach(A, B, interval(9900, 10100), C=C, T=0.01).max"
STIFF = (
    "N = {0}/2; v = logspace(-1, 4, N); [Q, ~] = qr(randn(N));"
    "A = [zeros(N), eye(N); -Q*diag(v.^2)*Q', -Q*diag(0.02*v)*Q'];"
    "B = [zeros(N, 1); randn(N, 1)];"
)
LOOP = "A = randn({0}); A = 0.9*A/max(abs(eig(A))); B = randn({0}, 2);"
LIMITED = LOOP + "b = 2*peak(A, B, dt=1).upper;"
TARGETS = "b = 0.8*peak(A, B).upper;"
DIGITAL = HERE.parent / "tests" / "fixtures" / "digital.json"
NONLINEAR = DIGITAL.with_name("nonlinear.json")
CHAIN = (
    "N = {0}/2; S = diag(ones(N-1, 1), 1); K = 2*eye(N) - S - S'; e = eye(N)(:, 1);"
    "f = @(x, w) [x(N+1:end); -9.81*sin(x(1:N)) - 0.8*x(N+1:end) - 4*K*x(1:N) + e*w];"
)
CHAINED = "peak(f, zeros(2*N, 1), 1).b"
DELAYED = (
    DENSE + "hw = hardware(A, B(:, 1), H=B, measure=B(:, 1)'/{0}, noise=0.01,"
    " sample=0.05, delay=1.01);"
)
SAMPLED = (
    DENSE + "C = randn(1, {0}); b = 0.8*peak(A, B(:, 1), C=C).upper;"
    "hw = hardware(A, B(:, 1), C=C, sample=0.05, delay=0.02, umax=2);"
)
FILTER = LOOP + "G = ss(A, B(:, 1), B(:, 2)', 0, 1);"


@dataclass
class Measure:
    seconds: float
    megabytes: float
    result: list[float]

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.megabytes:.0f} MB"


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def factor(ratio: float) -> str:
    return f"{float(f'{ratio:.3g}'):g}×"


def once(command: list[str], whole: bool) -> float:
    """The time that `command` prints first or, if `whole`, that its process takes."""
    start = time.perf_counter()
    output = subprocess.run(command, capture_output=True, check=True).stdout
    return time.perf_counter() - start if whole else float(output.split()[0])


def measure(commands: list[list[str]], whole: bool = False) -> list[Measure]:
    """Rivals take turns, so that a change in the machine's load falls on all alike."""
    probes = [
        subprocess.run(
            ["time", "-f", "\n%M", *command], capture_output=True, text=True, check=True
        )
        for command in commands
    ]
    printed = [[float(word) for word in probe.stdout.split()] for probe in probes]
    turns = [] if whole else [[numbers[0] for numbers in printed]]
    least = LEAST_TURNS if len(commands) > 1 else 1
    while len(turns) < least or (len(turns) < RUNS and sum(map(sum, turns)) < PATIENCE):
        turns.append([once(command, whole) for command in commands])
    return [
        Measure(
            statistics.median(turn[i] for turn in turns),
            int(probe.stderr.split()[-1]) / 1024,
            printed[i][1:],
        )
        for i, probe in enumerate(probes)
    ]


def timed(setup: str, job: str) -> list[str]:
    return [CUB, "-e", f"{setup} tic; r = {job}; fprintf('%.17g ', toc, r)"]


def cub(setup: str, job: str) -> Measure:
    return measure([timed(setup, job)])[0]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*header: str) -> None:
    print()
    row(*header)
    print("|---" * len(header) + "|")


def race(title: str, setup: str, job: str, rival: str, whole: bool = False) -> None:
    """One job in all three programs, on the same data."""
    export = f"{setup} for f = {{'d.npz', 'd.mat'}}, save(f{{1}}, 'A', 'B', 'C'), end"
    subprocess.run([CUB, "-e", export], check=True)
    commands = [[sys.executable, str(HERE / "numpy_jobs.py"), rival, "d.npz"]]
    if shutil.which("octave") and rival != "sampling":
        commands.append(["octave", "-qf", str(HERE / "octave_jobs.m"), rival, "d.mat"])
    own, *others = measure([timed("load('d.mat');", job), *commands], whole)
    cells = [f"{other} ({factor(other.seconds / own.seconds)})" for other in others]
    noise = 1e-9 * max(own.result)
    pairs = zip(own.result, others[0].result, strict=True)
    gap = max(abs(theirs / ours - 1) for ours, theirs in pairs if ours > noise)
    agreement = "another bound" if rival == "formula" else f"{gap:.0e}"
    row(title, own, *[*cells, "not run"][:2], agreement)


def literal(value: Any) -> str:
    """A number, a word, a row or a matrix as cub reads it."""
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[" + "; ".join(" ".join(map(str, line)) for line in value) + "]"
    return json.dumps(value)


def named(case: dict[str, Any], names: str) -> str:
    given = (name for name in names.split() if name in case)
    return "".join(f", {name}={literal(case[name])}" for name in given)


def hardware(case: dict[str, Any]) -> str:
    rest = named(case, "H w C measure noise adc dac sample delay umax")
    return f"hw = hardware({literal(case['A'])}, {literal(case['B'])}{rest});"


def loops() -> None:
    table("`peak` on", "cub", "NumPy", "NumPy's result differs by")
    for case in json.loads(DIGITAL.read_text()):
        parts = ", ".join(literal(case["known"][name]) for name in "ABCD")
        setup = f"{hardware(case)} K = ss({parts}, hw.sample);"
        setup += "both = @(r) [r.b; r.u];"
        rival = [
            sys.executable,
            str(HERE / "numpy_loops.py"),
            str(DIGITAL),
            case["name"],
        ]
        own, other = measure([timed(setup, "both(peak(feedback(hw, K, 1)))"), rival])
        gap = max(abs(a / b - 1) for a, b in zip(other.result, own.result, strict=True))
        ratio = factor(other.seconds / own.seconds)
        row(f"`{case['name']}`", own, f"{other} ({ratio})", f"{gap:.0e}")


def digital_designs() -> None:
    table("`design` for", "cub", "`Ms`", "Input peak over the known controller's")
    for case in json.loads(DIGITAL.read_text()):
        asked = named(case, "structure integral order decay")
        job = f"both(design(hw, {case['limit']}{asked}))"
        own = cub(hardware(case) + "both = @(d) [d.Ms, max(d.u)];", job)
        share = own.result[1] / max(case["known"]["u"])
        row(f"`{case['name']}`", own, f"{own.result[0]:.3f}", f"{share:.3f}")


def generated() -> None:
    kinds = ("float", "int32", "int16")
    table("`codegen` for", *(f"`{kind}`" for kind in kinds))
    for case in json.loads(DIGITAL.read_text()):
        parts = ", ".join(literal(case["known"][name]) for name in "ABCD")
        setup = f"{hardware(case)} L = feedback(hw, ss({parts}, hw.sample), 1);"
        setup += "e = peak(L); cost = @(c) max([c.b; c.u] ./ [e.b; e.u]) - 1;"
        each = (cub(setup, f"cost(codegen(L, 'law', type='{kind}'))") for kind in kinds)
        cells = (f"{duration(own.seconds)}, {own.result[0]:.0e}" for own in each)
        row(f"`{case['name']}`", *cells)


def nonlinear() -> None:
    table("`peak` on", "Sizes bounded", "Widest over what is reached", "Slowest call")
    for case in json.loads(NONLINEAR.read_text()):
        ratios, slowest = [], 0.0
        for level in case["levels"]:
            call = f"peak({case['f']}, {case['guess']}', {level['w']}, dt={case['dt']})"
            code = f"tic; try, r = {call}; r = r.max - r.min; catch, r = []; end;"
            own = measure([[CUB, "-e", code + "fprintf('%.17g ', toc, r)"]])[0]
            slowest = max(slowest, own.seconds)
            if own.result:
                ends = zip(own.result, *level["reached"], strict=True)
                ratios.append(max(width / (hi - lo) for width, lo, hi in ends))
        widths = ", ".join(f"{ratio:.3f}" for ratio in ratios)
        count = f"{len(ratios)} of {len(case['levels'])}"
        row(case["name"], count, widths, duration(slowest))


def designs(folder: Path) -> None:
    table("`design` on", "cub", "Share of the LQR gain")
    for name, plant in json.loads((folder / "reference.json").read_text()).items():
        if "design" in plant:
            job = f"norm(design(A, B, {plant['design']['target']}), 'fro')"
            own = cub(f"load('{folder / plant['file']}');", job)
            share = own.result[0] / plant["design"]["lqr_gain"]
            row(f"`{name}`", own, f"{share:.3f}")


def specifications(folder: Path) -> None:
    table("Kind", "Met", "Median", "Slowest", "Most memory")
    cases = json.loads((folder.parent / "cases" / "design.json").read_text())
    for kind in ("all", "few", "static", "observer", "modes"):
        times, memories, met = [], [], 0
        for case in (case for case in cases if case["kind"] == kind):
            inputs = "{0.7*B, 1.3*B}" if kind == "modes" else "B"
            sensors = f", measure=C, noise={case['noise']}" if "noise" in case else ""
            code = (
                f"load('{folder}/compleib/{case['plant']}.mat'); H = B1; T = {case['T']};"
                "if T > 0, [~, H] = c2d(A, B1, T); [A, B] = c2d(A, B, T); end;"
                f"design(A, {inputs}, {json.dumps(case['target'])}, H=H, dt=T,"
                f" umax={case['umax']}{sensors});"
            ).replace('"', "")
            command = ["time", "-f", "\n%e %M", CUB, "-e", code]
            run = subprocess.run(command, capture_output=True, text=True, check=False)
            times.append(float(run.stderr.split()[-2]))
            memories.append(int(run.stderr.split()[-1]) / 1024)
            met += run.returncode == 0
        spread = map(duration, (statistics.median(times), max(times)))
        row(f"`{kind}`", f"{met} of {len(times)}", *spread, f"{max(memories):.0f} MB")


def tightness(folder: Path) -> None:
    table("Plant", "States", "`ub`: median", "worst", "`vertex`: median", "worst")
    for name, plant in json.loads((folder / "reference.json").read_text()).items():
        if "exact" in plant:
            code = (
                f"load('{folder / plant['file']}'); c = compare(A, B, dt={plant['dt']});"
                "r = [c.best, c.vertex] ./ c.exact;"
                "r = r(c.exact > 1e-9*max(c.exact), :);"
                "fprintf('%.3g ', rows(A), [median(r); max(r)])"
            )
            output = subprocess.check_output([CUB, "-e", code], text=True)
            row(f"`{name}`", *output.split())


def script(lines: int) -> Measure:
    Path("long.cub").write_text(
        "".join(f"x{i} = [1 -2; 3 {i}] * [4; 5];\n" for i in range(lines))
    )
    return measure([[CUB, "long.cub"]], whole=True)[0]


def minkowski(order: int) -> str:
    """The time of pytope for the sum of 20 terms of the least invariant set, if it is installed."""
    export = f"{LOOP.format(order)} save('d.npz', 'A')"
    subprocess.run([CUB, "-e", export], check=True)
    code = (
        "import time, numpy as np; from pytope import Polytope\n"
        "a = np.load('d.npz')['A']; one = np.ones(len(a)); start = time.time()\n"
        "term = total = Polytope(lb=-one, ub=one)\n"
        "for _ in range(19): term = a * term; total = total + term\n"
        "total.A; print(time.time() - start)"
    )
    command = [sys.executable, "-c", code]
    try:
        output = subprocess.check_output(command, timeout=RIVAL_PATIENCE)
    except subprocess.TimeoutExpired:
        return f"over {RIVAL_PATIENCE} s"
    except subprocess.CalledProcessError:
        return "not run"
    return duration(float(output.split()[-1]))


def polytopes() -> None:
    table("States", "`invariant`", "Rows", "pytope", "`admissible`", "Rows")
    for order in (2, 3, 4, 10):
        least = cub(LOOP.format(order), "rows(invariant(A).q)")
        setup = LOOP.format(order) + "b = 2*peak(A, dt=1).upper;"
        largest = cub(setup, "rows(admissible(A, limit=b).q)")
        rival = minkowski(order) if order < 10 else "not run"
        counts = [f"{found.result[0]:.0f}" for found in (least, largest)]
        row(order, least, counts[0], rival, largest, counts[1])


def growth(folder: Path | None) -> None:
    table("Ten times the", "From", "To", "Time", "Memory")

    def compare(title: str, before: Measure, after: Measure) -> None:
        factors = (after.seconds / before.seconds, after.megabytes / before.megabytes)
        row(title, before, after, *map(factor, factors))

    for name, order, setup, job in [
        ("`ub`", 320, DENSE, "ub(A, B)"),
        ("`peak`", 100, DENSE, "peak(A, B)"),
        ("`peak` on a stiff structure", 36, STIFF, "peak(A, B)"),
        ("`reach` on the beam", 200, BEAM, PUSHED),
        ("`invariant`", 20, LOOP, "rows(invariant(A, B).q)"),
        ("`admissible`", 5, LIMITED, "rows(admissible(A, B, limit=b).q)"),
        ("`design`", 5, DENSE + TARGETS, "design(A, B, b, umax=1).u"),
    ]:
        sizes = (cub(setup.format(n), job) for n in (order, 10 * order))
        compare(f"order: {name}, {order} to {10 * order}", *sizes)
    for name, order, setup, job in [
        ("`peak` on a digital loop", 5, DELAYED, "peak(feedback(hw, 0.5)).u"),
        ("`design` for a digital loop", 3, SAMPLED, "design(hw, b, order=0).u"),
        (
            "`codegen` for a filter",
            4,
            FILTER,
            "codegen(G, 'f', w=1, type='int32').error",
        ),
        ("`peak` on a chain of pendulums", 2, CHAIN, CHAINED),
    ]:
        sizes = (cub(setup.format(n), job) for n in (order, 10 * order))
        compare(f"order: {name}, {order} to {10 * order}", *sizes)
    if folder:
        ends = (cub(f"load('{folder}/iss.mat');", STATION.format(t)) for t in (20, 200))
        compare("horizon: `reach` on `iss`, 20 to 200", *ends)
    compare("script: 10,000 to 100,000 lines", script(10_000), script(100_000))


def main() -> None:
    subprocess.run(["cargo", "build", "--release", "-q"], cwd=HERE.parent, check=True)
    # These can hold NumPy to slower kernels than the machine has.
    for setting in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(setting, None)
    if shutil.which("octave"):
        # On the reference BLAS it is several times slower, which would flatter cub.
        command = ["octave", "-qf", "--eval", "disp(version('-blas'))"]
        blas = subprocess.run(command, capture_output=True, text=True, check=True)
        print("Octave runs on", blas.stdout.strip())
    plants = os.environ.get("CUB_PLANTS")
    folder = Path(plants).resolve() if plants else None
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        table("Job", "cub", "NumPy", "Octave", "NumPy's result differs by")
        race("Start, Example 1, exit", EXAMPLE, "ub(A, B)", "formula", whole=True)
        race("`ub`, dense order 1000", DENSE.format(1000), "ub(A, B)", "formula")
        for name in ("iss", "cdplayer", "heat") if folder else ():
            setup = f"load('{folder}/{name}.mat');"
            race(f"`peak` on `{name}`", setup, "peak(A, B)", "quadrature")
        if folder:
            setup = f"load('{folder}/iss.mat');"
            race("`reach` on `iss`", setup, STATION.format(20), "sampling")
        job = "l1norm(A, B, C, 0, dt=1, tol=1e-12)"
        race("`l1norm`, order 30", DISCRETE, job, "summation")
        own = cub(SWITCHED, "max(itbf(A, B, 1:3).b)")
        row("`itbf`, order 50, 3 modes", own, "", "", "")
        loops()
        digital_designs()
        generated()
        nonlinear()
        polytopes()
        growth(folder)
        if folder:
            designs(folder)
            specifications(folder)
            tightness(folder)
        os.chdir(HERE)


if __name__ == "__main__":
    main()
