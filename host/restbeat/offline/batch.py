"""Analyses many recordings in parallel, and writes a folder of results for each."""

import os
import signal
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from statistics import fmean

from tqdm import tqdm

from restbeat.errors import InputError, error_message
from restbeat.files.results import write_results
from restbeat.monitor import Minute, Settings
from restbeat.offline.analyze import measure
from restbeat.pressure import Model
from restbeat.recording import Recording


@dataclass(frozen=True)
class Outcome:
    """A line about one recording: what was found in it, or why it could not be read."""

    text: str
    failed: bool = False


def result_folders(paths: Sequence[Path], out: Path) -> list[Path]:
    """Each file's folder, `out/<stem>`. Later files of a stem get `<stem>-2` and so on, skipping others' stems."""
    stems = {path.stem.casefold() for path in paths}
    given = set()
    folders = []
    for path in paths:
        name = path.stem
        number = 1
        while name.casefold() in given or (number > 1 and name.casefold() in stems):
            number += 1
            name = f"{path.stem}-{number}"
        given.add(name.casefold())
        folders.append(out / name)
    return folders


def analyze_file(
    path: Path, folder: Path, read: Callable[[Path], Recording], settings: Settings, model: Model | None, progress: bool
) -> Outcome:
    rates: list[float] = []
    reasons: Counter[str | None] = Counter()

    def tally(minute: Minute) -> Minute:
        if minute.hr_bpm:
            rates.append(minute.hr_bpm)
        elif not minute.brief:
            reasons[minute.note] += 1
        return minute

    try:
        recording = read(path)
        write_results(map(tally, measure(recording, settings, model, progress=progress, brief=True)), recording, folder)
    except (InputError, OSError) as error:
        why = error_message(error)
        return Outcome(text=why if str(path) in why else f"{path}: {why}", failed=True)
    if not rates and not reasons:
        return Outcome(text=f"{path}: too short for a minute -> {folder}")
    found = [f"a heart rate in {len(rates)} of {len(rates) + reasons.total()} minutes"]
    if rates:
        found.append(f"mean {fmean(rates):.1f} bpm")
    found += [f"{count} {why}" for why, count in reasons.most_common()]
    return Outcome(text=f"{path}: {', '.join(found)} -> {folder}")


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def analyze_files(
    paths: Sequence[Path],
    out: Path,
    read: Callable[[Path], Recording],
    settings: Settings,
    model: Model | None,
    jobs: int | None,
) -> Iterator[Outcome]:
    """One outcome for each file, in order. A file that cannot be read does not stop the others."""
    paths = list({path.resolve(): path for path in paths}.values())
    jobs = min(jobs or _usable_cores(), len(paths))
    work = partial(analyze_file, read=read, settings=settings, model=model, progress=jobs == 1)
    if jobs == 1:
        yield from map(work, paths, result_folders(paths, out))
        return
    # The workers ignore Ctrl-C: leaving the pool ends them, without a traceback from each.
    with Pool(jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)) as pool:
        pending = [pool.apply_async(work, job) for job in zip(paths, result_folders(paths, out), strict=True)]
        outcomes = (result.get() for result in pending)
        for outcome in tqdm(outcomes, total=len(paths), unit="file", delay=1, leave=False, disable=None):
            with tqdm.external_write_mode():
                yield outcome
