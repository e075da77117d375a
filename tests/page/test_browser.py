"""The page in headless Chromium, against the library's numbers. Each step waits for a condition."""

import io
import os
import re
import shutil

import numpy as np
import pytest
from matplotlib import image, pyplot
from playwright.sync_api import expect, sync_playwright

import rxn
from rxn.formats.storage import example_path

CHROMIUM = os.environ.get("RXN_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
CHEMOSTAT = example_path("chemostat").read_text("utf-8")
PATIENCE = 180_000
BLUE = np.array([0x00, 0x72, 0xB2]) / 255


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("the tests of the page in a browser need chromium, on the path or named by RXN_CHROMIUM")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    """No test may cause a script's error, anything that the page's policy blocks, or a request to another host."""
    page, faults, requests = browser.new_page(viewport={"width": 1440, "height": 900}), [], []
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    origin = page.evaluate("location.origin")
    page.close()
    assert faults == [] and requests
    assert [url for url in requests if not url.removeprefix("blob:").startswith(f"{origin}/")] == []


@pytest.fixture
def show(page, url, model_file):
    def show(text):
        model_file.write_text(text, encoding="utf-8")
        page.goto(url)
        settle(page)

    return show


def settle(page, state="current"):
    expect(page.locator(f"section[data-state={state}]")).to_have_count(4)


def slider(page, name):
    return page.get_by_role("slider", name=name, exact=True)


def last_values(page):
    return [float(text) for text in page.locator("#legend data").all_text_contents()]


def assert_shows(page, net):
    settle(page)
    until = float(page.locator("#until").input_value() or page.locator("#until").get_attribute("placeholder"))
    run, found = rxn.simulate(net, until), rxn.equilibria(net)
    assert last_values(page) == pytest.approx([run[x][-1] for x in run.columns], rel=2e-4)
    rows = [row.locator("td").all_text_contents() for row in page.locator("#points tr").all()[1:]]
    assert len(rows) == len(found)
    for (kind, *state, eigenvalues), one in zip(rows, found, strict=True):
        assert kind.startswith(one.kind) and ("unstable" not in kind) == one.stable
        assert list(map(float, state)) == pytest.approx(list(one.state.values()), rel=1e-5)
        assert float(re.split("[ ,]", eigenvalues)[0]) == pytest.approx(one.eigenvalues[0].real, rel=1e-3)


def blue_pixels(element):
    return np.abs(image.imread(io.BytesIO(element.screenshot()))[..., :3] - BLUE).max(axis=2) < 0.1


def test_a_slider_an_edit_an_error_and_saving(page, show, model_file):
    show(CHEMOSTAT)
    net = rxn.parse(CHEMOSTAT)
    assert_shows(page, net)
    assert page.locator("#equations math").count() == 2 and page.locator("#equations mfrac").count() >= 4
    assert page.get_by_role("slider").count() == len(net.parameters) + len(net.species)

    before, box = blue_pixels(page.locator("canvas")), slider(page, "F").bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.65 * box["width"], box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()
    flow = float(page.get_by_label("The value of F").input_value())
    assert 1.2 < flow < 1.5
    assert_shows(page, net.with_values({"F": flow}))
    assert (blue_pixels(page.locator("canvas")) & ~before).sum() > 200

    edited = CHEMOSTAT.replace("C0 = 10", "C0 = 12")
    page.locator("#text").fill(edited)
    assert_shows(page, net.with_values({"F": flow, "C0": 12}))

    good = last_values(page)
    page.locator("#text").fill("# 🦠\n" + edited.replace("@ F*C0/V", "@ F*sine(C0)/V"))
    settle(page, "broken")
    expect(page.locator("#lines .error")).to_contain_text("sine")
    expect(page.locator("#source .messages")).to_contain_text("line 10")
    expect(page.locator("#course output")).to_have_text("last good text")
    assert last_values(page) == good and page.locator("#portrait img").is_visible()
    page.locator("#save").click()
    expect(page.locator("#banner")).to_contain_text("not saved")
    assert model_file.read_text("utf-8") == CHEMOSTAT

    page.locator("#text").fill(edited)
    page.locator("#save").click()
    expect(page.locator("#text")).to_have_value(saved := edited.replace("F = 0.8", f"F = {flow:g}"))
    assert model_file.read_text("utf-8") == saved
    assert_shows(page, rxn.load(model_file))
    assert page.locator("#unsaved").text_content() == ""


def test_a_click_on_the_plane_starts_an_orbit_there(page, show):
    with page.expect_response("**/portrait") as response:
        show(CHEMOSTAT)
    ax, picture = rxn.phase_portrait(rxn.parse(CHEMOSTAT)), page.locator("#portrait img")
    pyplot.close(ax.figure)
    (left, bottom, width, height), size = response.value.json()["box"], picture.bounding_box()
    x, y = (left + 0.8 * width) * size["width"], (1 - bottom - 0.7 * height) * size["height"]
    assert not blue_pixels(picture)[round(y), round(x)]
    picture.click(position={"x": x, "y": y})
    expect(page.locator("#starts")).to_contain_text("Orbits from (N, C)")
    start = [float(text) for text in re.findall(r"[\d.]+", page.locator("#starts").text_content())]
    assert start == pytest.approx(
        [np.interp(0.8, (0, 1), ax.get_xlim()), np.interp(0.7, (0, 1), ax.get_ylim())], rel=0.01
    )
    settle(page)
    assert blue_pixels(picture)[round(y) - 1 : round(y) + 2, round(x) - 1 : round(x) + 2].sum() >= 6

    picture.click(position={"x": (left + 0.01 * width) * size["width"], "y": y})
    expect(page.locator("#portrait .messages")).to_contain_text("no state has N = -")
    assert page.locator("#starts").text_content().count("(") == 2
    page.locator("#clear").click()
    expect(page.locator("#starts")).to_have_text("Click to start an orbit.")


def test_a_late_result_holds_up_no_slider_and_is_not_shown_as_current(page, show):
    show(text := "0 -> A @ s; A -> 0 @ 1; s = 1; A(0) = s/2")
    held = []

    def hold(route):
        held.append(route)
        page.evaluate(f"window.held = {len(held)}")

    page.route("**/equilibria", hold)
    for value in ("2", "2.5"):
        slider(page, "s").fill(value)
        expect(page.get_by_label("The value of A(0)")).to_have_value(f"{float(value) / 2:g}")
        expect(page.locator("#course")).to_have_attribute("data-state", "current")
        assert page.locator("#equilibria").get_attribute("data-state") == "updating"
        page.wait_for_function("() => window.held >= 1")
    held[0].continue_()  # The answer for s = 2 comes, and then the question for 2.5 is held.
    page.wait_for_function("() => window.held >= 2")
    assert page.locator("#equilibria").get_attribute("data-state") == "updating"
    expect(page.locator("#equilibria .result")).to_have_css("opacity", "0.35")
    page.unroute("**/equilibria")
    assert_shows(page, rxn.parse(text).with_values({"s": 2.5}))
    page.locator("#text").fill(text + "\n# The same model")
    settle(page)
    assert page.get_by_label("The value of A(0)").input_value() == "1.25"


def test_the_page_follows_its_files_and_loses_no_typing(page, show, model_file):
    (included := model_file.with_name("rates.rxn")).write_text("s = 1")
    show(text := 'include "rates.rxn"\n0 -> A @ s; A -> 0 @ k; k = 1\n')
    for file, new, name, value in ((included, "s = 30", "s", "30"), (model_file, text.replace("1", "5"), "k", "5")):
        file.write_text(new)
        expect(page.get_by_label(f"The value of {name}")).to_have_value(value)
        assert_shows(page, rxn.load(model_file))
    page.locator("#text").fill(typed := text + "# mine")
    model_file.write_text(text + "# theirs")
    expect(page.locator("#banner")).to_contain_text("changed elsewhere")
    assert page.locator("#text").input_value() == typed
    page.get_by_role("button", name="Load it").click()
    expect(page.locator("#text")).to_have_value(text + "# theirs")


def test_markup_stays_text_and_a_refusal_stays_in_its_panel(page, show):
    markup = "<img id=planted src=x>"
    show(f"# {markup}\n`{markup}` -> 0 @ __proto__; __proto__ = 1; `{markup}`(0) = 1")
    for part in ("#title", "#legend", "#sliders", "#points", "#lines"):
        expect(page.locator(part)).to_contain_text(markup)
    assert page.locator("#planted").count() == 0
    page.locator("#text").fill("dx/dt = -delay(x, 1); x(0) = 1")
    page.locator("#until").fill("3")
    page.locator("#until").blur()
    settle(page)
    assert last_values(page) == pytest.approx([-1 / 6], rel=1e-4)
    expect(page.locator("#portrait .messages")).to_contain_text("delay")
    assert not page.locator("#portrait img").is_visible()


def test_with_no_model_the_examples_are_offered_and_never_overwritten(page, serving):
    with serving() as address:
        page.set_viewport_size({"width": 380, "height": 700})
        page.goto(address)
        page.locator("#examples button", has_text="A chemostat").click()
        slider(page, "F").fill("0.5")
        assert_shows(page, rxn.example("chemostat").with_values({"F": 0.5}))
        assert page.evaluate("document.documentElement.scrollWidth") == 380
        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        assert download.value.path().read_text("utf-8") == CHEMOSTAT.replace("F = 0.8", "F = 0.5")
        assert example_path("chemostat").read_text("utf-8") == CHEMOSTAT
    expect(page.locator("#banner")).to_contain_text("rxn explore has stopped")
