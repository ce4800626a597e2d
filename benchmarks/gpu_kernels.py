"""Build every kernel for CUDA with NVIDIA's assembler, which needs no GPU, and say what each takes.

    python -m benchmarks.gpu_kernels [MODEL ...] [--capabilities 75,80,90]

The step loop is the innermost loop with the most arithmetic. Its accesses to a thread's own memory
are spills, or the arrays that a larger model keeps there.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import files
from pathlib import Path

from sweep import load_model
from sweep.bench.exact import MODEL
from sweep.classify.records import Stage
from sweep.compiler.targets import binary_for, cuda_target
from sweep.display.tables import markdown
from sweep.engine.cores import available_cores
from sweep.engine.recipes import possible_stages, recipe_for
from sweep.models.structure import Formulas

MODELS = MODEL, "beddington", "pest_control"  # a flow, a map, and one with pulses


def run_tool(package: str, name: str, *arguments: object) -> str:
    """NVIDIA's wheels put nothing on the PATH."""
    tool = next(file.locate() for file in files(package) or () if file.stem == name)
    done = subprocess.run([str(tool), *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{name} failed: {done.stderr}")
    return done.stdout + done.stderr


def step_loop(listing: str) -> list[str]:
    lines = listing.splitlines()
    labels = {line[:-1]: k for k, line in enumerate(lines) if re.fullmatch(r"\.L\w+:", line)}
    jumps = ((re.search(r"\bBRA\b.*`\((\.L\w+)\)", line), k) for k, line in enumerate(lines))
    loops = [(labels[jump[1]], k) for jump, k in jumps if jump and labels[jump[1]] < k]
    inner = [(a, b) for a, b in loops if not any(a < c and d < b for c, d in loops)]
    loops_of_lines = (lines[a : b + 1] for a, b in inner)
    return max(loops_of_lines, key=lambda loop: count(r"[DF]FMA", loop), default=[])


def count(opcode: str, lines: list[str]) -> int:
    return sum(bool(re.search(rf"\b{opcode}\b", line)) for line in lines)


def assemble(ptx: bytes, capability: int) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        source, binary = Path(folder, "kernel.ptx"), Path(folder, "kernel.cubin")
        source.write_bytes(ptx)
        options = "-v", f"-arch=sm_{capability}", "-o", binary
        report = run_tool("nvidia-cuda-nvcc", "ptxas", *options, source)
        loop = step_loop(run_tool("nvidia-cuda-nvdisasm", "nvdisasm", "-c", binary))

    def reported(pattern: str) -> int:
        return max(map(int, re.findall(pattern, report)))

    return {
        "Launches": ptx.count(b".entry "),
        "Registers": reported(r"Used (\d+) registers"),
        "Spilled (bytes)": reported(r"(\d+) bytes spill stores"),
        "Step loop: instructions": sum(line.endswith(";") for line in loop),
        "loads from own memory": count("LDL", loop),
        "stores to it": count("STL", loop),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--capabilities", default="75,80,90")
    options = parser.parse_args()
    for name in options.models:
        formulas, rows = Formulas.of(load_model(name)), []
        kernels = [(stage, "float64") for stage in possible_stages(formulas)]
        if not (formulas.model.discrete or formulas.model.pulses):
            kernels.insert(0, (Stage.SETTLE, "float32"))
        with ThreadPoolExecutor(available_cores()) as pool:
            for stage, precision in kernels:
                for capability in map(int, options.capabilities.split(",")):
                    ptx = binary_for(
                        recipe_for(formulas, stage, precision), cuda_target(capability)
                    )
                    row = {
                        "Kernel": f"{stage.name.lower()}, {precision}",
                        "GPU": f"sm_{capability}",
                    }
                    rows.append((row, pool.submit(assemble, ptx.image, capability)))
        print(f"{name}\n\n{markdown([row | found.result() for row, found in rows])}\n")


if __name__ == "__main__":
    main()
