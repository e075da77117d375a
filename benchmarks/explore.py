"""The time from a slider's move to the new curve, in headless Chromium, with the other panels at work as usual.

Run as `python benchmarks/explore.py [MODEL...]`, with `--moves 10` for a quick sample. The time runs from the slider's
input event until the frame that holds the curve for the new value has been drawn.
"""

import argparse
import os
import shutil
import signal
import statistics
import subprocess
import sys

from playwright.sync_api import Page, sync_playwright

MOVES = """async (moves) => {
  const [course, times] = [document.querySelector("#course"), []];
  const sliders = [...document.querySelectorAll("[type=range]")].filter((one) => one.valueAsNumber > 0).slice(0, 5);
  for (let move = 0; move < moves; move++) {
    const slider = sliders[move % sliders.length];
    const began = performance.now();
    slider.stepUp(1);
    slider.dispatchEvent(new Event("input"));
    if (course.dataset.state !== "updating") throw new Error("the move asked for no curve");
    await new Promise((done) => {
      const observer = new MutationObserver(() => course.dataset.state === "current" && done(observer.disconnect()));
      observer.observe(course, { attributes: true });
    });
    if (course.classList.contains("refused")) throw new Error(course.innerText);
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    times.push(performance.now() - began);
    // Moves come at any phase of a frame. After every tenth, a rest lets the slow analyses begin.
    await new Promise((done) => setTimeout(done, (move % 10 ? 40 : 300) + ((7 * move) % 17)));
  }
  return times;
}"""


def measure(page: Page, model: str, moves: int) -> None:
    command = [sys.executable, "-m", "rxn", "explore", model, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(server.stdout.readline().split()[-1])
            page.wait_for_selector("main:has([data-state=current]):not(:has([data-state=updating]))", timeout=300_000)
            times = page.evaluate(MOVES, moves)
            curves, sliders = (page.locator(x).count() for x in ("#legend [aria-pressed=true]", "[type=range]"))
        finally:
            server.send_signal(signal.SIGINT)
    median, slow = statistics.median(times), statistics.quantiles(times, n=10)[-1]
    print(f"{model}: {curves} curves, {sliders} sliders; median {median:.0f} ms, nine in ten within {slow:.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["chemostat"])
    parser.add_argument("--moves", type=int, default=100)
    options = parser.parse_args()
    with sync_playwright() as playwright:
        chromium = os.environ.get("RXN_CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        for model in options.models:
            measure(page, model, options.moves)


if __name__ == "__main__":
    main()
