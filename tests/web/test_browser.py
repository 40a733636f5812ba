"""The page in Chromium, with real clicks and keys."""

import json
import re
import shutil
from pathlib import Path

import pytest
from pages import Served
from playwright.sync_api import expect, sync_playwright
from support import PATIENCE, lowball, records, require, write

import emu
from emu.report import write_report

pytestmark = pytest.mark.slow
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium"), "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def tab(browser):
    with browser.new_context(viewport={"width": 1100, "height": 640}) as context:
        page, problems = context.new_page(), []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog.dismiss() or dialog.message))
        yield page
    assert not problems


def total(tab, name):
    return tab.locator(".wf-totals div", has=tab.get_by_text(name, exact=True)).locator("dd")


def click_a_packet(tab):
    box = tab.locator(".wf-canvas").bounding_box()
    tab.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 4)
    expect(tab.locator(".wf-name")).to_have_text(re.compile(r"Packet \d"))
    return int(tab.inner_text(".wf-name").split()[1].replace(",", ""))


def test_a_late_page_catches_up_and_can_be_explored(start, tab):
    name = "<img src=x onerror=alert(1)>.py"
    write(name, "from nodes import Chunk\ndef mine():\n    yield Chunk(10**9, 0.2)\n")
    flags = "--simulate --nodes 8 --adversary saturate --until 3000 --cost 3 --trials 2 --seed 1 --out run"
    page = Served(start, flags, "--protocol", f"{name}:mine")
    page.run.expect("page stays")
    trials = json.loads(Path("run/result.json").read_text())["trials"]
    tab.goto(page.address)
    expect(tab.locator("h1")).to_have_text(f"{name}:mine against saturate")
    expect(total(tab, "Collisions")).to_have_text(f"{trials[1]['collisions']:,}")
    expect(tab.locator(".wf-about")).to_contain_text("contention")
    tab.select_option("#trials", "0")
    expect(total(tab, "Sends")).to_have_text(f"{trials[0]['sends']:,}")

    in_view, end = tab.locator(".wf-range"), f"to {trials[0]['time']:,} slot times"
    expect(total(tab, "Total time")).to_have_text(end.removeprefix("to "))
    expect(in_view).to_contain_text(end)
    packet = click_a_packet(tab)
    trace = [line for line in records("run/trace.jsonl") if line.get("trial") == 0]
    sent = next(line for line in trace if packet in line.get("senders", ()))
    held = 3 * sum(line["event"] == "collision" and line["slot"] < sent["slot"] for line in trace)
    expect(tab.locator(".wf-story")).to_contain_text(
        re.compile(f"At time {sent['slot'] + held:,}: it (collides|sends)")
    )
    tab.keyboard.press("ArrowLeft")
    expect(in_view).not_to_contain_text(end)
    tab.keyboard.press("F")
    expect(in_view).to_have_text(f"0 {end}")
    tab.click("text=Zoom in")
    expect(in_view).to_have_text(re.compile(r"^[12],\d{3} to "))
    tab.click("text=Play again")
    expect(in_view).to_have_text(re.compile(r"^[\d,]+ to \d{1,3} slot"))
    tab.click("text=Skip to the end")
    expect(in_view).to_contain_text(end)
    assert tab.evaluate("document.documentElement.scrollHeight <= innerHeight")
    page.close()


def test_a_game_by_clicks_and_keys_survives_a_pause_and_a_lost_connection(start, tab):
    flags = "--adversary manual --protocol aloha,p=1 --nodes 4 --cost 1 --slot 20ms --trials 2 --seed 1"
    page = Served(start, f"{flags} --nodes-per-process 4 --until all --out game")
    tab.goto(page.address)
    tab.fill("#slots", "3")
    tab.click("#jam")
    tab.click("#activate")
    expect(total(tab, "Delivered")).to_have_text("1")
    expect(tab.locator("#hint")).to_contain_text("the clock waits")

    tab.keyboard.press(" ")
    expect(tab.locator("#pause")).to_have_text("Resume")
    page.move("activate")
    page.until(lambda frame: frame["trial"]["totals"]["delivered"] == 2)
    tab.context.set_offline(True)
    expect(tab.locator("#status")).to_contain_text("No connection")
    page.move("activate")
    tab.context.set_offline(False)
    expect(tab.locator("#status")).to_contain_text("Live")
    assert total(tab, "Delivered").inner_text() == "1"
    tab.click("#pause")
    expect(total(tab, "Delivered")).to_have_text("3")

    tab.click("#finish")
    tab.click("#next")
    expect(total(tab, "Delivered")).to_have_text("0")
    tab.keyboard.press("a")
    tab.keyboard.press("e")
    expect(tab.locator("#hint")).to_contain_text("The game is over")
    expect(tab.locator("#score")).to_contain_text("Your score after 2 trials")
    page.close()
    trials = json.loads(Path("game/result.json").read_text())["trials"]
    assert [(trial["delivered"], trial["collisions"]) for trial in trials] == [(3, 3), (1, 0)]
    assert "same events in 2" in lowball("audit", "game", "--replay", "--simulate").stdout


def test_each_group_has_its_sojourn(tab):
    flags = {"adversary": "saturate", "until": 200, "cost": 3, "seed": 1}
    result = emu.run(simulate=True, group=["2:dcf", "1:dcf,cw_min=7"], out="run", **flags)
    tab.goto(write_report(Path("run").resolve()).as_uri())
    sojourns = [f"mean sojourn {group.sojourn.mean:.4g} slot times" for group in result.groups]
    expect(tab.locator(".wf-sojourn")).to_have_text(sojourns)


def test_a_reports_waterfall_needs_nothing_but_itself(tab):
    source = write("<!--<script>.py", "from nodes import Chunk\ndef mine():\n    yield Chunk(2, 1)\n")
    emu.run(simulate=True, out="run", protocol=f"{source}:mine", until="all", nodes=8, seed=1)
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(write_report(Path("run").resolve()).as_uri())
    expect(total(tab, "Dropped")).to_have_text("8")
    tab.locator(".wf-canvas").scroll_into_view_if_needed()
    expect(tab.locator(".wf-range")).to_have_text("0 to 514 slot times")
    click_a_packet(tab)
    expect(tab.locator(".wf-story")).to_contain_text("At time 258: it gives up, and is dropped.")
    assert [url.rpartition("/")[2] for url in requests if not url.startswith("data:")] == ["report.html"]


def test_a_hidden_collision_shows_on_the_map_and_in_its_packets_story(start, tab):
    flags = "--protocol dcf --nodes 2 --topology hidden --adversary saturate --link 802.11a-54 --until 2ms"
    page = Served(start, f"{flags} --simulate --seed 1")
    page.run.expect("page stays")
    tab.goto(page.address)
    for node in 0, 1:
        told = f"node {node} collides with node {1 - node}, which it cannot hear"
        expect(tab.locator(".wf-on-air")).to_contain_text(told)
    tab.keyboard.press("ArrowDown")
    expect(tab.locator(".wf-story")).to_contain_text("it sends for 243 us, and ")
    expect(tab.locator(".wf-holds")).to_be_hidden()
    page.close()


def test_a_finished_trial_opens_on_its_last_frames(start, tab):
    flags = "--protocol dcf --nodes 2 --topology hidden --link 802.11a-6,rts=on --until 10s"
    page = Served(start, f"{flags} --adversary poisson,rate=5000/s,packets=200 --simulate --seed 1")
    page.run.expect("page stays")
    tab.goto(page.address)
    expect(tab.locator(".wf-range")).to_contain_text(re.compile(r" to \d{3}\.?\d* ms"))  # and not to 10,000
    page.close()
