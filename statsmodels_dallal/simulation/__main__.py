"""Run one of the paper's two simulation studies."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..support.extras import require
from . import paper
from .coverage import coverage_study
from .figures import INDICES, plot_index


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a study, and write its tables and figures."""
    parser = argparse.ArgumentParser(
        prog="python -m statsmodels_dallal.simulation",
        description=f"{__doc__} The same command resumes an interrupted run.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("study", choices=("grid", "random"))
    add("--output", type=Path, default="study-output", help="folder for the results")
    add("--replications", type=int, default=50_000, help="trials per design")
    add("--designs", type=int, default=1000, help="random designs per size")
    add("--jobs", type=int, default=-1, help="worker processes; -1 is every core")
    options = parser.parse_args(arguments)
    name = options.study
    folder = options.output

    try:
        require("matplotlib", "plot")
        designs, settings = (
            paper.grid_designs()
            if name == "grid"
            else paper.sampled_designs(options.designs)
        )
        folder.mkdir(parents=True, exist_ok=True)
        study = coverage_study(
            designs,
            options.replications,
            n_jobs=options.jobs,
            checkpoint=folder / f"{name}-{len(designs)}x{options.replications}.jsonl",
        ).join(settings, on="design")
    except (ImportError, ValueError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        parser.exit(130, "Interrupted. Run the same command to resume.\n")
    study.to_csv(folder / f"{name}-designs.csv", index=False)
    table = paper.condense(study)
    table.to_csv(folder / f"{name}.csv", index=False, float_format="%.4f")
    for index in INDICES:
        plot_index(study, index).savefig(folder / f"{name}-{index}.png", dpi=110)
    print(table.to_string(index=False, float_format="%.4f"))
    print(f"Tables and figures are in {folder}.")


if __name__ == "__main__":
    main()
