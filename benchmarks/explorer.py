"""The explorer on a million points: the page's size, and its speed in headless Chromium.

It needs the `test` extra, and `chromium` on PATH. The browser's times are the CPU seconds of all
its processes, and the seconds on the clock.
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from common import CHECKOUT, print_machine, print_table, timed
from playwright.sync_api import sync_playwright

sys.path.append(str(CHECKOUT / "tests"))

from report.made_up import explorer_page, study_of, with_noise
from report.reader import CHROMIUM_FLAGS, Reader


def studies():
    """Noise, which does not compress."""
    yield "32⁴ grid", study_of(dict.fromkeys("abcd", np.linspace(1, 2, 32)))
    yield "1000 × 1000 grid", study_of(dict.fromkeys("ab", np.linspace(1, 2, 1000)))
    yield "100 × 100 × 100 seeds", study_of(dict.fromkeys(["a", "b", "seed"], range(100)))
    columns = dict(zip("abc", np.random.default_rng(0).random((3, 10**6)), strict=True))
    yield "10⁶ samples", study_of({}, {"sample": columns})


def browser_seconds() -> float:
    children = psutil.Process().children(recursive=True)
    return sum(sum(child.cpu_times()[:2]) for child in children if "chrom" in child.name())


def cost(work: Callable[[], object]) -> str:
    before, seconds = browser_seconds(), timed(work)
    return f"{browser_seconds() - before:.1f} ({seconds:.1f})"


def main() -> None:
    print_machine()
    rows = []
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=[*CHROMIUM_FLAGS, "--disable-gpu"]
        )
        reader = Reader(browser.new_page())
        reader.page.set_default_timeout(200_000)
        for name, results in studies():
            results, started = with_noise(with_noise(results, "y"), "z"), time.process_time()
            page = explorer_page(Path(folder), results)
            row = [name, f"{page.stat().st_size / 1e6:.1f}", f"{time.process_time() - started:.1f}"]
            row.append(cost(partial(reader.open, page)))
            row.append(cost(partial(reader.choose, "Result", "z")))
            rows.append([*row, reader.text("thinning").split(": ")[2].partition(". ")[0]])
    columns = ["two results over", "page, MB", "writing, CPU s", "opening, CPU s (s)"]
    print_table([*columns, "another result, CPU s (s)", "kept"], rows)


if __name__ == "__main__":
    main()
