"""Many recordings to their result folders, on every core."""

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

from restbeat.errors import InputError, in_words
from restbeat.files.results import write_results
from restbeat.monitor import Minute, Settings
from restbeat.offline.analyze import measure
from restbeat.pressure import Model
from restbeat.recording import Recording


@dataclass(frozen=True)
class Outcome:
    """What was found in one recording, or why it could not be read."""

    text: str
    failed: bool = False


def result_folders(paths: Sequence[Path], out: Path) -> list[Path]:
    """`out/<stem>`. Later files of the same stem get `<stem>-2` and so on, skipping the stems of others."""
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
        why = in_words(error)
        return Outcome(why if str(path) in why else f"{path}: {why}", failed=True)
    found = [f"a heart rate in {len(rates)} of {len(rates) + reasons.total()} minutes"]
    found += [f"mean {fmean(rates):.1f} bpm"] if rates else []
    found += [f"{count} {why}" for why, count in reasons.most_common()]
    return Outcome(f"{path}: {', '.join(found) if rates or reasons else 'too short for a minute'} -> {folder}")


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
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    jobs = min(jobs or cores, len(paths))
    work = partial(analyze_file, read=read, settings=settings, model=model, progress=jobs == 1)
    if jobs == 1:
        yield from map(work, paths, result_folders(paths, out))
        return
    # The workers ignore Ctrl-C: leaving the pool ends them, without a traceback from each.
    with Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        pending = [pool.apply_async(work, job) for job in zip(paths, result_folders(paths, out), strict=True)]
        outcomes = (result.get() for result in pending)
        for outcome in tqdm(outcomes, total=len(paths), unit="file", delay=1, leave=False, disable=None):
            with tqdm.external_write_mode():
                yield outcome
