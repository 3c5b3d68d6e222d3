"""A person at the console in Chromium, who finds links and controls by what they say."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from support import program
from support.cluster import wait_until

# Without these, Chromium tries to reach its makers' servers.
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
OFFLINE += ["--disable-quic", "--no-first-run", "--disable-gpu"]
PATIENCE_MS = 120_000


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)
        yield browser
        browser.close()


class Visitor:
    """`complaints` are the page's errors, but for the statuses of forms that ask or refuse."""

    def __init__(self, browser, address, token):
        self.page, self.complaints = browser.new_page(base_url=address), []
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("pageerror", lambda error: self.complaints.append(error))
        self.page.on("console", self._heard)
        self.notices = self.page.get_by_role("status")
        self.page.goto("/sign-in")
        self.sign_in(token)

    def sign_in(self, token):
        self.page.get_by_label("Token").fill(token)
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")

    def follow(self, name):
        """The first link whose name starts like this, by keyboard."""
        link = self.page.get_by_role("link", name=re.compile(f"^{name}")).first
        with self.page.expect_navigation():
            link.press("Enter")

    def fill(self, **typed):
        for name, value in typed.items():
            control = self.page.locator(f"main #{name}")
            (control.select_option if name in ("store", "to") else control.fill)(str(value))

    def send(self, button=None, outcome="taken"):
        """Press a form's first or named button, and see the outcome come without a reload."""
        buttons = self.page.locator("main form[method=post]").get_by_role("button", name=button)
        with self.page.expect_navigation():
            buttons.first.press("Enter")
        if outcome:
            # Playwright's own waiting soon slows to a look a second.
            wait_until(lambda: outcome in " ".join(self.notices.inner_text().split()), outcome)

    def enter(self, link, **typed):
        self.follow(link)
        self.fill(**typed)
        self.send()

    def undo(self, about=""):
        """The latest entry of the page that is of this kind."""
        self.enter(f"Undo: {about}")

    def _heard(self, message):
        if message.type == "error" and not re.search("status of 40[019]", message.text):
            self.complaints.append(message.text)
