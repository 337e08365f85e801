"""The live page in a headless Chromium."""

import re
import ssl
import subprocess

import pytest
from selenium.webdriver.support.select import Select

import tssa
from tests.support import ROOT, cli, frames_in, free_address, newest_frame, wait_for
from tests.support.relay import Relay
from tests.support.traces import NAME, assert_repeats, record

pytestmark = pytest.mark.xdist_group("browser")


def text(browser, selector):
    return browser.execute_script("return document.querySelector(arguments[0])?.textContent ?? ''", selector)


def shows(browser, selector, pattern):
    return wait_for(lambda: re.search(pattern, text(browser, selector)), f"{pattern} in {selector}", 60)


def press(browser, caption):
    wait_for(lambda: browser.find_elements("xpath", f"//button[text()='{caption}']"), caption)[0].click()


def test_killing_an_rru_on_the_page_hands_its_user_over_and_the_run_repeats(browser, watched):
    # Under zf, the new link would stay idle in those frames in which it is lost in the noise.
    launcher, address = watched(name=NAME, dwell_frames=10**5, precoder="rzf")
    browser.get(address)
    shows(browser, "#state", "Running, frame")
    assert text(browser, "#title") == NAME and browser.find_elements("css selector", "img, h1 b") == []
    press(browser, "Pause")
    shows(browser, "#state", "Paused")
    paused, serving = frames_in("run"), f"rru-{newest_frame('run')['rru'][1]}"
    browser.find_element("css selector", "#map [data-node='user-1']").click()
    shows(browser, "#who", f"user-1, and what it heard of {serving}")

    press(browser, serving)
    press(browser, "Kill")
    shows(browser, "#said", f"kill#0 begins at frame {paused}")
    press(browser, "Step one frame")
    shows(browser, "#state", f"Paused, frame {paused}$")
    assert browser.find_elements("css selector", f"#map [data-node='{serving}'] .absent")
    assert f"{serving} killed" in text(browser, "#nodes") and serving not in launcher.nodes()
    assert shows(browser, "#explanation", r"It got (rru-\d)")[1] != serving and "kill#0" in text(browser, "#timeline")

    press(browser, "Clear")
    shows(browser, "#said", "cleared")
    browser.find_element("tag name", "summary").click()
    Select(browser.find_element("id", "kind")).select_by_visible_text("drop")
    field = browser.find_element("name", "probability")
    for typed, says in (("<b>x", "'<b>x'"), ("0.1", "drop#1 begins")):
        field.clear()
        field.send_keys(f"{typed}\n")
        shows(browser, "#said", says)
    press(browser, "Resume")
    wait_for(lambda: "killed" not in text(browser, "#nodes"), "its return")

    launcher.nodes()["home-bs"].kill()
    killed_at = frames_in("run")
    wait_for(lambda: int(shows(browser, "#state", r"\d+")[0]) > killed_at + 5, "the page to pick up again")
    press(browser, "Stop")
    shows(browser, "#state", "Ended")
    assert launcher.wait() == 0 and browser.get_log("browser") == []
    assert [frame["frame"] for frame in assert_repeats() if frame["absent"]] == [paused]


@pytest.mark.parametrize("proxy", ["strips the prefix", "keeps the prefix", "rewrites the host"])
def test_the_page_works_behind_an_https_proxy_with_a_path_prefix(browser, watched, proxy):
    subprocess.run([ROOT / "examples/tls/make-certificates", "certs", "1"], check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain("certs/home-bs.crt", "certs/home-bs.key")
    port = int(free_address().rpartition(":")[2])
    prefix = f"/user/me/proxy/{port}"

    def rewrite(data):
        if proxy == "rewrites the host":
            data = re.sub(rb"\r\nHost: [^\r]+", f"\r\nHost: localhost:{port}".encode(), data)
        return data if proxy == "keeps the prefix" else data.replace(f" {prefix}/".encode(), b" /", 1)

    with Relay(port, tls, rewrite) as relay:
        outside = f"https://hub.test:{relay.port}"
        launcher, address = watched("--embedded", "--watch", port, "--watch-url", f"{outside}/user/me/proxy/{{port}}")
        assert address.startswith(f"{outside}{prefix}/?token=")
        browser.get(address)
        shows(browser, "#state", "Running, frame")
        press(browser, "Stop")
        shows(browser, "#state", "Ended")
        assert launcher.wait() == 0 and browser.get_log("browser") == []


@pytest.mark.parametrize("ending", ["Ended", "Interrupted"])
def test_the_page_shows_the_pace_reached_and_in_the_background_learns_of_the_end(browser, watched, ending):
    # No cell keeps up with frames of a microsecond.
    launcher, address = watched("--embedded", frame_ms=0.001)
    browser.get(address)
    pace, share = map(float, shows(browser, "#reached", r"([\d.]+) frames/s, or ([\d.e-]+) × real time").groups())
    assert share == pytest.approx(pace / 1e6, rel=0.1) and 0 < share < 0.1
    # Headless, no tab is ever hidden. This is what a hidden one lacks.
    browser.execute_script("window.requestAnimationFrame = () => { window.starved = true; }")
    wait_for(lambda: browser.execute_script("return window.starved"), "the last snapshot")
    if ending == "Ended":
        cli("control", "run", "stop")
    else:
        launcher.process.terminate()
    launcher.wait()
    shows(browser, "#said", "The run is over")
    assert text(browser, "#state").startswith(ending) and browser.title.startswith(ending)
    browser.get("about:blank")
    # After an interruption the page tries to connect again, which the browser logs.
    browser.get_log("browser")


def test_a_stored_run_runs_with_a_slider(browser, processes):
    run = record(speed_mps=5, frames=300, rrus=2)
    server = processes.tssa("watch", run.folder)
    browser.get(wait_for(lambda: server.out.strip(), "the address"))
    shows(browser, "#state", "Ended, frame 0$")
    browser.execute_script("slider.value = 270; slider.oninput()")
    shows(browser, "#explanation", f"Rate: {list(tssa.load('run').frames())[270]['rate'][0]:.2f}")
    press(browser, "Play")
    shows(browser, "#state", "frame 299$")
    assert not browser.find_element("id", "stop").is_displayed() and browser.get_log("browser") == []
    browser.get("about:blank")
