"""Headless Chromium, which can reach only this machine, and a user's moves on the page of `bps explore`."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.remote.webelement import WebElement
from selenium.webdriver.support.wait import WebDriverWait

from bps_core.base.errors import InputError

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--force-prefers-reduced-motion",
    "--window-size=1440,900",
]
_PATIENCE = 400  # seconds
_APPEARANCE = """const [selector, done] = arguments;
const look = () => document.querySelector(selector) && (observer.disconnect(), done());
const observer = new MutationObserver(look);
observer.observe(document, {subtree: true, childList: true, attributes: true});
look();"""


def has_chromium() -> bool:
    return bool(shutil.which("chromium") and shutil.which("chromedriver"))


@contextmanager
def chromium(downloads: Path | None = None) -> Iterator[webdriver.Chrome]:
    if not has_chromium():
        raise InputError("Chromium is missing. Install Debian's chromium and chromium-driver.")
    options = webdriver.ChromeOptions()
    options.binary_location = str(shutil.which("chromium"))
    for flag in _FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    if downloads:
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        browser.command_executor.client_config.timeout = 2 * _PATIENCE
        browser.set_script_timeout(_PATIENCE)
        browser.implicitly_wait(_PATIENCE / 4)
        yield browser


class Visitor:
    def __init__(self, browser: webdriver.Chrome) -> None:
        self.browser = browser

    def wait_for(self, selector: str) -> None:
        """Without polling, which would take processor time from the page."""
        self.browser.execute_async_script(_APPEARANCE, selector)

    def find(self, selector: str) -> WebElement:
        self.wait_for(selector)
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def click(self, selector: str, by: str = By.CSS_SELECTOR) -> None:
        """The page may redraw an element between its being found and clicked, so it is then found again."""

        def attempt(browser: webdriver.Chrome) -> bool:
            browser.find_element(by, selector).click()
            return True

        WebDriverWait(self.browser, _PATIENCE, ignored_exceptions=[StaleElementReferenceException]).until(attempt)

    def read(self, selector: str) -> str:
        self.wait_for(selector)
        return str(self.browser.execute_script("return document.querySelector(arguments[0]).innerText", selector))

    def read_all(self, selector: str) -> list[str]:
        script = "return [...document.querySelectorAll(arguments[0])].map(each => each.innerText)"
        return list(self.browser.execute_script(script, selector))

    def choose(self, label: str, option: str) -> None:
        self.browser.find_element(By.XPATH, f"//label[.//div[normalize-space(text())='{label}']]").click()
        self.press(option)

    def press(self, label: str) -> None:
        """A button, a tab or an option of an open list."""
        kinds = "self::button[not(@disabled)] or @role='tab' or @role='option'"
        element = self.browser.find_element(By.XPATH, f"//*[{kinds}][.//*[normalize-space(text())='{label}']]")
        self.browser.execute_script("arguments[0].click()", element)

    def slide(self, dial: str, steps: int) -> None:
        handle = self.find(f'[data-dial="{dial}"] [tabindex="0"]:not(button)')
        handle.send_keys((Keys.ARROW_RIGHT if steps > 0 else Keys.ARROW_LEFT) * abs(steps))

    def upload(self, button: str, path: Path) -> None:
        self.find(f'[data-for="{button}"] input').send_keys(str(path))
