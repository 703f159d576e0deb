import http.client
import os
import socket
import threading
from contextlib import closing, contextmanager

import pytest
from selenium.webdriver import Chrome, ChromeOptions, ChromeService

from clearbid.local.ports import free_ports
from clearbid.page.board import Board
from clearbid.page.server import server_of
from tests.commands import require_program, wait_until
from tests.page.events import award, cleared, now, opened, receipt

HOSTILE = "\"'><img src=x onerror=alert(1)>&a={{7*7}}#"
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextmanager
def chromium():
    options = ChromeOptions()
    options.binary_location = require_program("chromium")
    for flag in (*FLAGS, *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    with Chrome(options, ChromeService(require_program("chromedriver"))) as browser:
        yield browser


@contextmanager
def served(board, port):
    server = server_of(lambda: board)
    with socket.create_server(("127.0.0.1", port)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield
        finally:
            server.should_exit = True
            thread.join()


def board_of(*events):
    board = Board()
    board.complete = True
    for event in events:
        board.add(event, now())
    return board


def test_the_page_follows_the_market_shows_names_as_text_and_owns_up_to_a_lost_server():
    (port,) = free_ports(1)

    def text(selector):
        return browser.execute_script("return document.querySelector(arguments[0])?.innerText ?? ''", selector)

    busy = board_of(
        opened(HOSTILE, 2, now(), now() + 600_000, items=[HOSTILE]),
        opened("w" * 256 + "\u202e", closes_at=now()),
        *[receipt(HOSTILE, 2)] * 3,
        award(HOSTILE, HOSTILE, "950.5", curves=[HOSTILE]),
        cleared(HOSTILE, 1, 1, total="950.5", items={HOSTILE: {"quantity": 95, "traded": 95}}),
    )
    busy.add(cleared("short", status="infeasible", reason=HOSTILE, shortfall={HOSTILE: 5}), now() + 1)
    with chromium() as browser:
        with served(board_of(), port):
            browser.get(f"http://127.0.0.1:{port}")
            assert "clearbid simulate" in text("main")
            assert "Live" in text("header")
        assert wait_until(lambda: "Lost the server" in text("header"))

        with served(busy, port):
            assert wait_until(lambda: text(".bids") == "3")
            assert "Lost the server" not in text("header")
            assert (text("#rounds").count(HOSTILE), text("#awards").count(HOSTILE)) == (2, 2)
            assert "\\u202e" in text("#rounds")
            countdown = text(".countdown")
            assert wait_until(lambda: text(".countdown") != countdown)

            browser.get_log("browser")
            browser.find_element("link text", HOSTILE).click()
            assert wait_until(lambda: "950.50" in text("#awards"))
            assert text("#awards").count(HOSTILE) == 4
            assert browser.find_elements("css selector", "main img") == []
            assert browser.get_log("browser") == []

            narrow = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", narrow)
            too_wide = (
                "return [...document.querySelectorAll('html, section')].filter(e => e.scrollWidth > e.clientWidth)"
            )
            assert browser.execute_script(too_wide) == []


@pytest.mark.parametrize(
    ("method", "path", "host", "status"),
    [
        ("GET", "/?auction=%ff&round=x", "localhost:1", 200),
        ("GET", "/", "127.0.0.1.example.com", 403),
        ("POST", "/", "127.0.0.1", 405),
        ("GET", "/../server.py", "[::1]", 404),
    ],
)
def test_the_server_answers_only_reads_under_its_own_name(method, path, host, status):
    (port,) = free_ports(1)
    with served(Board(), port), closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request(method, path, headers={"Host": host})
        response = connection.getresponse()
    assert response.status == status
    assert response.headers["content-security-policy"].startswith("default-src 'none'")
