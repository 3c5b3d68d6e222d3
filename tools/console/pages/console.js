// Keeps a page up to date. It changes only what differs, so focus, scrolling and typing survive.
"use strict";

const EVERY_MS = 5000;
const WHILE_PENDING_MS = 1000;

function update(shown, fresh) {
  if (shown.isEqualNode(fresh) || (shown.matches?.("form") && fresh.matches?.("form"))) return;
  const alike = shown.nodeName === fresh.nodeName && shown.nodeType === Node.ELEMENT_NODE;
  if (!alike) return shown.replaceWith(fresh);
  for (const { name } of [...shown.attributes]) {
    if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  const [old, wanted] = [[...shown.childNodes], [...fresh.childNodes]];
  wanted.forEach((node, place) => (old[place] ? update(old[place], node) : shown.append(node)));
  old.slice(wanted.length).forEach((node) => node.remove());
}

function show(page) {
  const link = document.activeElement.closest("a")?.getAttribute("href");
  document.title = page.title;
  update(document.body, page.body);
  // Rows move. The focus stays with its link, and never passes to another order's button.
  if (link && document.activeElement.getAttribute("href") !== link) {
    document.activeElement.blur();
    [...document.links].find((a) => a.getAttribute("href") === link)?.focus({ preventScroll: true });
  }
}

function complain() {
  const notice = document.createElement("p");
  notice.className = "notice bad";
  notice.textContent = "The console does not answer. What is shown may be out of date.";
  const notices = document.getElementById("notices");
  if (notices.textContent !== notice.textContent) notices.replaceChildren(notice);
}

async function refresh() {
  if (!document.hidden && !String(getSelection())) {
    try {
      const response = await fetch(location.href, { signal: AbortSignal.timeout(15000) });
      if (response.status === 401) return location.reload();
      if (!response.ok) throw new Error(response.statusText);
      show(new DOMParser().parseFromString(await response.text(), "text/html"));
    } catch {
      complain();
    }
  }
  schedule();
}

function schedule() {
  setTimeout(refresh, document.querySelector("#notices .pending") ? WHILE_PENDING_MS : EVERY_MS);
}

schedule();
