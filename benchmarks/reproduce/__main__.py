"""Rerun the studies of the four papers, and rewrite the tables and figures of docs/papers.md."""

import argparse
import time
from pathlib import Path

import log_logistic
import logistic_exponential
import lognormal
import step_stress
from report import ROOT, Report

PAPERS = {
    "lognormal": lognormal,
    "log-logistic": log_logistic,
    "logistic-exponential": logistic_exponential,
    "step-stress": step_stress,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python benchmarks/reproduce", description=__doc__)
    parser.add_argument("--paper", choices=PAPERS, action="append", help="default: all four")
    parser.add_argument("--n-jobs", type=int, help="workers; the results do not depend on it")
    parser.add_argument("--replications", type=int, help="for a trial run; needs --output")
    parser.add_argument(
        "--output", type=Path, help="write docs/ and build/ in this folder, not in the repository"
    )
    args = parser.parse_args()
    if args.replications is not None and args.output is None:
        parser.error("--replications needs --output, so that a trial does not replace the page")
    if args.replications is not None and args.replications < 10:
        parser.error("--replications must be at least 10")
    if args.n_jobs == 0:
        parser.error("--n-jobs cannot be 0")

    for name in args.paper or PAPERS:
        start, cpu = time.perf_counter(), time.process_time()
        report = Report(name, args.output or ROOT, args.replications, args.n_jobs)
        PAPERS[name].run(report)
        report.write_page()
        wall, cpu = time.perf_counter() - start, time.process_time() - cpu
        print(f"{name}: {wall:.0f} s, with {cpu:.0f} s of CPU in this process", flush=True)
    print(f"Wrote {report.page}, its figures, and the full tables in {report.tables}")


if __name__ == "__main__":
    main()
