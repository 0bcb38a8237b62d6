"""Headless Chromium, which can reach only this machine, and a user's moves on the page of `bps explore`."""

import os
import shutil
from collections.abc import Callable, Iterator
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
_CLICK = "arguments[0].click()"
_APPEARANCE = """const [selector, words, done] = arguments;
const look = () => {
    const texts = [...document.querySelectorAll(selector)].map(element => element.innerText ?? element.textContent);
    const text = texts.find(text => text.includes(words));
    if (text !== undefined) observer.disconnect(), done(text);
};
const observer = new MutationObserver(look);
observer.observe(document, {subtree: true, childList: true, attributes: true, characterData: true});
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
        self.wait_until(selector, "")

    def find(self, selector: str) -> WebElement:
        self.wait_for(selector)
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def wait_until(self, selector: str, words: str) -> str:
        """Wait until an element's text has some words in it, and return that text. It does not poll."""
        return str(self.browser.execute_async_script(_APPEARANCE, selector, words))

    def click(self, selector: str, by: str = By.CSS_SELECTOR) -> None:
        self._attempt(lambda: self.browser.find_element(by, selector).click())

    def read(self, selector: str) -> str:
        return self.wait_until(selector, "")

    def read_all(self, selector: str) -> list[str]:
        script = "return [...document.querySelectorAll(arguments[0])].map(element => element.innerText)"
        return list(self.browser.execute_script(script, selector))

    def value(self, label: str) -> str:
        return str(self.find(f'[aria-label="{label}"]').get_attribute("value"))

    def choose(self, label: str, option: str) -> None:
        self.click(f"//label[.//div[normalize-space(text())='{label}']]", By.XPATH)
        self.press(option)

    def type(self, label: str, keys: str) -> None:
        """Type over what a field holds."""
        self._attempt(lambda: self.find(f'input[aria-label="{label}"]').send_keys(Keys.CONTROL, "a", Keys.NULL, keys))

    def open(self, view: str) -> None:
        """Press a tab and wait for its view. Views share parts, and a move on the view that is leaving is lost."""
        self.press(view)
        self.wait_for(f'[data-view="{view}"]')

    def press(self, label: str) -> None:
        """Press a button, a tab or an option of an open list."""
        kinds = "self::button[not(@disabled)] or @role='tab' or @role='option'"
        path = f"//*[{kinds}][.//*[normalize-space(text())='{label}']]"
        self._attempt(lambda: self.browser.execute_script(_CLICK, self.browser.find_element(By.XPATH, path)))

    def slide(self, dial: str, steps: int) -> None:
        keys = (Keys.ARROW_RIGHT if steps > 0 else Keys.ARROW_LEFT) * abs(steps)
        self._attempt(lambda: self.find(f'[data-dial="{dial}"] [tabindex="0"]:not(button)').send_keys(keys))

    def upload(self, button: str, path: Path) -> None:
        self.find(f'[data-for="{button}"] input').send_keys(str(path))

    def resize(self, width: int, height: int) -> None:
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

    def _attempt(self, move: Callable[[], object]) -> None:
        """Make a move, and again if the page redraws its element between finding and using it."""
        patient = WebDriverWait(self.browser, _PATIENCE, ignored_exceptions=[StaleElementReferenceException])
        patient.until(lambda _: move() or True)
