"""Run a plan. Workers send their files back, and only this process writes, so no shared file system is needed."""

from __future__ import annotations

from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from sdsp_agents.learners import Job, require
from sdsp_agents.reports import Result
from sdsp_agents.runs import FILES, PLAN, RESULT, claim, damaged, load_run, record_of, run_job, write_files
from sdsp_agents.sweeps.plans import Plan, settle_plan
from sdsp_agents.sweeps.report import SUMMARY_FILES, summary_files
from sdsp_agents.sweeps.statistics import Results, summarise
from sdsp_agents.sweeps.workers import cluster_workers, local_workers
from sdsp_gym import __version__
from sdsp_gym.problem import InputError

RUNS = "runs"


def sweep(folder: Path, asked: Plan | None, *, workers: int, scheduler: str | None, extend: bool) -> dict[str, Any]:
    """Do the runs that are not finished, write the report and return the summary. `asked=None` is the stored plan."""
    is_new = not (folder / PLAN).exists()
    with claim(folder, (*FILES, *SUMMARY_FILES, RUNS) if is_new else ()), ExitStack() as stack:

        def start_workers() -> Executor:
            if scheduler is None:
                require("train", "Training")
                return stack.enter_context(local_workers(workers))
            require("cluster", "--scheduler")
            return stack.enter_context(cluster_workers(scheduler))

        executor = start_workers() if is_new else None  # before the plan is stored, so a refusal leaves nothing
        plan = settle_plan(folder, asked, extend=extend)
        results = {
            name: _finished(folder, name, job) for name, job in plan.items() if (folder / RUNS / name / RESULT).exists()
        }
        failures: dict[str, str] = {}
        if len(results) < len(plan):
            _run(executor or start_workers(), folder, plan, results, failures)
        stack.close()
        summary = summarise(plan, results, failures)
        write_files(folder, summary_files(summary, plan, results))
    return summary


def _finished(folder: Path, name: str, job: Job) -> Result:
    result = record_of(load_run(folder / RUNS / name))
    if not result.training or result.training.job != job or result.training.cut_short:
        raise damaged(folder / RUNS / name / RESULT, f"it is not the run that {PLAN} describes")
    return result


def _run(executor: Executor, folder: Path, plan: Plan, results: Results, failures: dict[str, str]) -> None:
    done: SimpleQueue[tuple[str, Future[dict[str, bytes]]]] = SimpleQueue()
    waiting = [name for name in plan if name not in results]
    for name in waiting:
        future = executor.submit(work, plan[name].to_dict(), __version__)
        future.add_done_callback(lambda finished, name=name: done.put((name, finished)))  # type: ignore[misc]
    with tqdm(desc="Sweep", total=len(plan), initial=len(results), unit="run", smoothing=0) as bar:
        for _ in waiting:
            name, future = done.get()
            try:
                files = future.result()
            except CancelledError:
                raise InputError(
                    "Lost the Dask scheduler. Finished runs are kept: start it again and repeat this command."
                ) from None
            except Exception as error:  # one run's failure must not stop the others
                failures[name] = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
                bar.write(f"{name} failed: {failures[name]}")
            else:
                write_files(folder / RUNS / name, files)
                results[name] = _finished(folder, name, plan[name])
            bar.update()


def work(job: dict[str, Any], version: str) -> dict[str, bytes]:
    """One run, on a worker: its files by name."""
    if version != __version__:
        raise InputError(f"A worker has sdsp-gym {__version__}, and the sweep {version}. Install one version on all.")
    require("train", "A worker")
    files: dict[str, bytes] = {}
    with threadpool_limits(1):  # each worker has one core
        run_job(Job.from_dict(job), files.update)
    return files
