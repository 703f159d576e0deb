// The server renders everything. This fetches the page again and again, and copies over what has changed.
const PAUSE_MS = 500;
const PATIENCE_MS = 5000;

// In place, so that focus and selected text survive.
function update(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!old.cloneNode().isEqualNode(fresh.cloneNode())) return old.replaceWith(fresh);
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((child, index) => (olds[index] ? update(olds[index], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!response.ok || !page.querySelector("main")) throw new Error("not the page");
  update(document.querySelector("main"), page.querySelector("main"));
}

for (;;) {
  await new Promise((resume) => setTimeout(resume, PAUSE_MS));
  if (document.hidden) continue;
  const live = await refresh().then(() => true, () => false);
  document.getElementById("live").hidden = !live;
  document.getElementById("lost").hidden = live;
}
