"""A benchmark's table and figure."""

from collections import Counter
from pathlib import Path
from typing import Any

from sweep.display.tables import markdown
from sweep.plot.canvas import Canvas, Target


def machine(report: dict[str, Any]) -> str:
    hardware = report["hardware"]
    parts = [f"{hardware['processor']}, {hardware['cores']} cores"]
    if hardware["platform"] != "cpu":
        parts += [f"{count} × {kind}" for kind, count in Counter(hardware["devices"]).items()]
    return "; ".join([*parts, f"JAX {report['versions']['jax']}"])


def _sections(report: dict[str, Any]) -> list[dict[str, Any]]:
    return [report, report["xla"]] if "xla" in report else [report]


def table(report: dict[str, Any]) -> str:
    rows = []
    for section, run in ((part, run) for part in _sections(report) for run in part["runs"]):
        compiling = section["compile_seconds"].get(run["precision"])
        row = {
            "Compiler": run["compiler"],
            "Precision": run["precision"],
            "Grid": f"{run['side']} × {run['side']}",
            "Seconds": f"{run['seconds']:.2f}",
            "Cells/s": f"{run['cells_per_second']:,.0f}",
            "Compiling (s)": "not timed" if compiling is None else f"{compiling:.1f}",
            "Peak memory (MB)": f"{run['peak_memory_bytes'] / 1e6:,.0f}",
        }
        if run["peak_device_memory_bytes"]:
            row["On a GPU (MB)"] = f"{run['peak_device_memory_bytes'] / 1e6:,.0f}"
        rows.append(row | {"Wrong": f"{run['wrong']:,}", "Undecided": f"{run['undecided']:,}"})
    return markdown(rows)


def draw(report: dict[str, Any], path: Path) -> None:
    canvas = Canvas((1, 2), (9, 3.8), Target.of(path, None))
    speed, memory = canvas.panels
    series: dict[str, list[dict[str, Any]]] = {}
    for section in _sections(report):
        for run in section["runs"]:
            series.setdefault(f"{run['compiler']}, {run['precision']}", []).append(run)
    for (name, runs), style in zip(series.items(), ("o-", "s--", "^-", "v--"), strict=False):
        cells, wrong = [run["cells"] for run in runs], sum(run["wrong"] for run in runs)
        label = f"{name}: {wrong:,} wrong"
        speed.plot(cells, [run["cells_per_second"] for run in runs], style, label=label)
        memory.plot(cells, [run["peak_memory_bytes"] / 1e6 for run in runs], style)
    for panel, name in ((speed, "cells per second"), (memory, "peak memory of the process (MB)")):
        panel.set(xscale="log", xlabel="cells in the grid", ylabel=name)
        panel.set_ylim(0, 1.1 * panel.dataLim.ymax)
        panel.yaxis.set_major_formatter("{x:,.0f}")
    canvas.title(f"{report['model']} on {machine(report)}")
    canvas.legend(speed.get_lines(), below=True)
    canvas.finish()
